{{- /*
The Secrets are made in the cluster and belong to no release, so the chart renders the same every
time, and they stay with the volumes after an uninstall.
*/ -}}
{{- $flags := list }}
{{- if include "jangar.hasNatsKeys" . }}
  {{- $flags = append $flags (print "--nats=" (include "jangar.nameOf" (list . "nats"))) }}
{{- end }}
{{- if include "jangar.isBundled" .Values.postgres }}
  {{- $flags = append $flags (print "--postgres=" (include "jangar.nameOf" (list . "postgres"))) }}
{{- end }}
{{- if $flags }}
{{- include "jangar.hook" (dict "root" . "name" "secrets" "events" "pre-install,pre-upgrade"
  "args" (prepend $flags "make-secrets") "namespaces" (list .Release.Namespace)) }}
{{- end }}
