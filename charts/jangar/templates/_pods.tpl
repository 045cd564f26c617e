{{/* What every pod of the chart has in common. These take (list $ COMPONENT VALUES). */}}

{{- define "jangar.podMetadata" -}}
{{- $labels := include "jangar.selector" (initial .) | fromYaml -}}
labels: {{- merge $labels ((last .).podLabels | default dict) | toYaml | nindent 2 }}
{{- with (last .).podAnnotations }}
annotations: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{- define "jangar.podSpec" -}}
{{- $ := first . -}}
{{- $values := last . -}}
# A link to the Service jangar-api would set JANGAR_API_PORT.
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
  fsGroupChangePolicy: OnRootMismatch
  {{- range $key, $value := ternary $values.podSecurityContext $.Values.podSecurityContext (hasKey $values "image") }}
  {{- if and $value (not $.Values.clusterAssignsIds) }}
  {{ $key }}: {{ toJson $value }}
  {{- end }}
  {{- end }}
{{- with $.Values.imagePullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- with pick $values "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" "priorityClassName" }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Takes the component's values. */}}
{{- define "jangar.container" -}}
resources: {{- toYaml (.resources | default dict) | nindent 2 }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{- define "jangar.program" -}}
image: {{ include "jangar.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
command: [jangar]
{{- end }}
