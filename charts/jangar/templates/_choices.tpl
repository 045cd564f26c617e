{{/* What follows from the values. */}}

{{- define "jangar.image" -}}
{{- with .Values.image -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}
{{- end -}}
{{- end }}

{{/* Given .Values.nats or .Values.postgres: not empty if the chart runs that server. */}}
{{- define "jangar.isBundled" -}}
{{ if and .enabled (not .external.urlSecret.name) }}true{{ end }}
{{- end }}

{{/* Not empty if the chart runs a NATS that asks for credentials. */}}
{{- define "jangar.hasNatsKeys" -}}
{{ if and (include "jangar.isBundled" .Values.nats) (ne .Values.nats.bundled.credentials "none") }}true{{ end }}
{{- end }}

{{/* The Deployments, with spaces between them. */}}
{{- define "jangar.servers" -}}
operator{{ if .Values.ingester.separate }} ingester{{ end }}{{ if .Values.api.separate }} api{{ end }}
{{- end }}

{{- define "jangar.apiServer" -}}
{{ ternary "api" "operator" .Values.api.separate }}
{{- end }}

{{/* A size such as 5Gi, in bytes. */}}
{{- define "jangar.bytes" -}}
{{- $units := dict "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
{{ mul (regexFind "^[0-9]+" . | atoi) (get $units (regexFind "[MGT]i$" .)) }}
{{- end }}

{{/* The bundled JetStream's limit. Its indexes and unreclaimed blocks are not counted in that. */}}
{{- define "jangar.natsStoreBytes" -}}
{{ div (mul (include "jangar.bytes" .Values.nats.bundled.storage.size) 9) 10 }}
{{- end }}
