{{- /*
Templates, because Helm never upgrades what is in a chart's crds/ folder. The admission policy stays
as long as they do, or an approval in another's name could be left for the next install to find.
*/ -}}
{{- if .Values.crds.install }}
{{- $ours := dict
  "labels" (include "jangar.labels" (list $ "crd") | fromYaml)
  "annotations" (include "jangar.keep" $ | fromYaml) }}
{{- range $path, $_ := .Files.Glob "{files/crds/*.yaml,files/admission-policies.yaml}" }}
{{- range $.Files.Get $path | splitList "\n---\n" }}
{{- with fromYaml . }}
---
{{ merge . (dict "metadata" $ours) | toYaml }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
