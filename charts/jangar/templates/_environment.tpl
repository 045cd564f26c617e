{{/* The variables of the operator, the ingester or the API. Takes (list $ COMPONENT). */}}
{{- define "jangar.environment" -}}
{{- $ := first . -}}
{{- $isOperator := eq (last .) "operator" -}}
{{- $settings := dict
  "namespace" $.Release.Namespace
  "namespaces" (join "," $.Values.namespaces)
  "apiPort" $.Values.ports.api
  "metricsPort" $.Values.ports.metrics
  "streamMaxBytes" (include "jangar.bytes" $.Values.nats.streamSize) -}}
{{- if include "jangar.isBundled" $.Values.nats -}}
  {{- $store := include "jangar.natsStoreBytes" $ -}}
  {{- $_ := set $settings "natsMaxBytes" $store -}}
  {{- /* The streams of inboxes, signals and heartbeats take 208 MiB. */ -}}
  {{- $left := max 0 (sub $store (add (include "jangar.bytes" $.Values.nats.streamSize) 218103808)) -}}
  {{- $_ := set $settings "natsQuotaBytes" (max 16777216 (div $left 2) | toString) -}}
  {{- $_ := set $settings "poolQuotaBytes" (max 16777216 (div $left 8) | toString) -}}
  {{- $_ := set $settings "natsSpareBytes" (div $left 8 | toString) -}}
{{- end -}}
{{- if include "jangar.isBundled" $.Values.postgres -}}
  {{- $volume := include "jangar.bytes" $.Values.postgres.bundled.storage.size -}}
  {{- $_ := set $settings "databaseMaxBytes" $volume -}}
  {{- $_ := set $settings "namespaceMaxMessageBytes" (div $volume 5 | toString) -}}
{{- end -}}
{{- $hasS3 := and $.Values.s3.bucket (ne (last .) "ingester") -}}
{{- if $hasS3 -}}
  {{- range $name, $value := omit $.Values.s3 "credentialsSecret" "caSecret" -}}
    {{- $_ := set $settings (print "s3" (title $name)) $value -}}
  {{- end -}}
{{- end -}}
{{- if ne (last .) "ingester" -}}
  {{- $_ := set $settings "proxyUrl" ($.Values.proxy).url -}}
  {{- $_ := set $settings "proxyBypass" ($.Values.proxy).bypass -}}
  {{- $_ := set $settings "extraCa" $.Values.extraCa -}}
{{- end -}}
{{- $hasOidc := and ($.Values.oidc).issuerUrl (eq (last .) (include "jangar.apiServer" $)) -}}
{{- if $hasOidc -}}
  {{- range $name, $value := omit $.Values.oidc "clientSecret" -}}
    {{- $_ := set $settings (print "oidc" (title $name)) $value -}}
  {{- end -}}
{{- end -}}
{{- if $isOperator -}}
  {{- if $.Values.clusterAssignsIds -}}
    {{- range list "agentRunAsUser" "agentRunAsGroup" "agentFsGroup" -}}
      {{- $_ := set $settings . "cluster" -}}
    {{- end -}}
  {{- end -}}
  {{- $api := printf "http://%s:%v" (include "jangar.hostOf" (list $ "api")) $.Values.api.service.port -}}
  {{- $_ := set $settings "baseUrl" $api -}}
  {{- $_ := set $settings "webhookPort" $.Values.ports.webhooks -}}
  {{- $_ := set $settings "runnerImage" (include "jangar.image" $) -}}
  {{- $_ := set $settings "leaseName" (include "jangar.leaseName" $) -}}
  {{- $_ := set $settings "agentCommsSubscriberDisabled" $.Values.ingester.separate -}}
  {{- $_ := set $settings "natsAccount" $.Values.nats.external.account -}}
  {{- if $.Values.custom.endpoints -}}
    {{- $webhooks := printf "http://%s:%v" (include "jangar.hostOf" (list $ "webhooks")) $.Values.webhooks.service.port -}}
    {{- $_ := set $settings "callbackUrl" $webhooks -}}
    {{- $_ := set $settings "customEndpoints" (include "jangar.customEndpoints" $) -}}
  {{- end -}}
{{- end -}}
{{- range $name, $value := $.Values.settings -}}
  {{- $_ := set $settings $name $value -}}
{{- end -}}
{{- range $name, $value := $settings }}
{{- $text := kindIs "string" $value | ternary (toString $value) (toJson $value) }}
{{- /* A list of words has commas between them, and a list of objects stays JSON. */}}
{{- if and (kindIs "slice" $value) (not (hasPrefix "[{" $text)) }}{{ $text = join "," $value }}{{ end }}
{{- if and $text (ne $text "null") }}
{{- /* snakecase does not always keep a digit with the letter before it. */}}
- name: JANGAR_{{ regexReplaceAll "([A-Z])" $name "_${1}" | upper }}
  value: {{ replace "$" "$$" $text | quote }}
{{- end }}
{{- end }}
{{- if $isOperator }}
- name: JANGAR_IDENTITY
  valueFrom: {fieldRef: {fieldPath: metadata.name}}
{{- if $.Values.temporal.apiKeySecret.name }}
{{ include "jangar.fromSecret" (list "JANGAR_TEMPORAL_API_KEY" $.Values.temporal.apiKeySecret) }}
{{- end }}
{{- end }}

{{- if include "jangar.isBundled" $.Values.nats }}
- name: JANGAR_NATS_URL
  value: nats://{{ include "jangar.hostOf" (list $ "nats") }}:4222
{{- else if $.Values.nats.enabled }}
{{ include "jangar.fromSecret" (list "JANGAR_NATS_URL" $.Values.nats.external.urlSecret) }}
{{- if and $isOperator $.Values.nats.external.agentUrlSecret.name }}
{{ include "jangar.fromSecret" (list "JANGAR_AGENT_NATS_URL" $.Values.nats.external.agentUrlSecret) }}
{{- end }}
{{- end }}

{{- /* Not PGPASSWORD, which libpq would also send to the address of a user's Memory. */}}
{{- if include "jangar.isBundled" $.Values.postgres }}
{{ include "jangar.postgresPassword" $ }}
- name: JANGAR_DATABASE_URL
  value: postgresql://jangar:$(POSTGRES_PASSWORD)@{{ include "jangar.hostOf" (list $ "postgres") }}:5432/jangar
{{- else if $.Values.postgres.enabled }}
{{ include "jangar.fromSecret" (list "JANGAR_DATABASE_URL" $.Values.postgres.external.urlSecret) }}
{{- end }}

{{- if and $hasS3 $.Values.s3.credentialsSecret.name }}
{{- with $.Values.s3.credentialsSecret }}
{{ include "jangar.fromSecret" (list "JANGAR_S3_ACCESS_KEY_ID" (dict "name" .name "key" .idKey)) }}
{{ include "jangar.fromSecret" (list "JANGAR_S3_SECRET_ACCESS_KEY" (dict "name" .name "key" .secretKey)) }}
{{- end }}
{{- end }}

{{- if $hasOidc }}
{{ include "jangar.fromSecret" (list "JANGAR_OIDC_CLIENT_SECRET" (merge (dict) $.Values.oidc.clientSecret (dict "key" "client-secret"))) }}
{{- end }}

{{- range $path, $file := include "jangar.secretFiles" . | fromYaml }}
{{- with $file.variable }}
- name: {{ . }}
  value: /etc/jangar/{{ $path }}
{{- end }}
{{- end }}
{{- with $.Values.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* The files under /etc/jangar, by path. Takes (list $ COMPONENT). */}}
{{- define "jangar.secretFiles" -}}
{{- $ := first . -}}
{{- $files := dict -}}
{{- if $.Values.nats.enabled -}}
  {{- $nats := deepCopy $.Values.nats.external -}}
  {{- if include "jangar.hasNatsKeys" $ -}}
    {{- $secret := include "jangar.nameOf" (list $ "nats") -}}
    {{- $_ := set $nats "credsSecret" (dict "name" $secret "key" "jangar.creds") -}}
    {{- if eq $.Values.nats.bundled.credentials "perAttempt" -}}
      {{- $_ := set $nats "signingKeySecret" (dict "name" $secret "key" "signing.key") -}}
    {{- end -}}
  {{- end -}}
  {{- $_ := set $files "nats/nats.creds" (merge (dict "variable" "JANGAR_NATS_CREDS") $nats.credsSecret) -}}
  {{- $_ := set $files "nats/ca.crt" (merge (dict "variable" "JANGAR_NATS_CA") $nats.caSecret) -}}
  {{- $_ := set $files "nats/tls.crt" (merge (dict "variable" "JANGAR_NATS_CERT" "key" "tls.crt") $nats.clientCertSecret) -}}
  {{- $_ := set $files "nats/tls.key" (merge (dict "variable" "JANGAR_NATS_KEY" "key" "tls.key") $nats.clientCertSecret) -}}
  {{- if eq (last .) "operator" -}}
    {{- $_ := set $files "nats/agent.creds" (merge (dict "variable" "JANGAR_AGENT_NATS_CREDS") $nats.agentCredsSecret) -}}
    {{- $_ := set $files "nats/signing.key" (merge (dict "variable" "JANGAR_NATS_SIGNING_KEY") $nats.signingKeySecret) -}}
  {{- end -}}
{{- end -}}
{{- if $.Values.postgres.enabled -}}
  {{- $_ := set $files "postgres-ca/ca.crt" $.Values.postgres.external.caSecret -}}
{{- end -}}
{{- if and $.Values.s3.bucket (ne (last .) "ingester") -}}
  {{- $_ := set $files "s3/ca.crt" (merge (dict "variable" "JANGAR_S3_CA") $.Values.s3.caSecret) -}}
{{- end -}}
{{- if eq (last .) "operator" -}}
  {{- $temporal := $.Values.temporal -}}
  {{- $_ := set $files "temporal/ca.crt" (merge (dict "variable" "JANGAR_TEMPORAL_CA") $temporal.caSecret) -}}
  {{- $_ := set $files "temporal/tls.crt" (merge (dict "variable" "JANGAR_TEMPORAL_CERT" "key" "tls.crt") $temporal.clientCertSecret) -}}
  {{- $_ := set $files "temporal/tls.key" (merge (dict "variable" "JANGAR_TEMPORAL_KEY" "key" "tls.key") $temporal.clientCertSecret) -}}
  {{- range $at, $endpoint := $.Values.custom.endpoints -}}
    {{- $_ := set $files (printf "custom/%d/token" $at) (merge (dict) ($endpoint.tokenSecret | default dict) (dict "key" "token")) -}}
    {{- $_ := set $files (printf "custom/%d/ca.crt" $at) (merge (dict) ($endpoint.caSecret | default dict) (dict "key" "ca.crt")) -}}
  {{- end -}}
{{- end -}}
{{- range $path, $file := $files -}}
  {{- if not $file.name }}{{ $_ := unset $files $path }}{{ end -}}
{{- end -}}
{{ toYaml $files }}
{{- end }}

{{/* The allowlist as JSON, with each Secret replaced by the file that it is mounted as. */}}
{{- define "jangar.customEndpoints" -}}
{{- $entries := list -}}
{{- range $at, $endpoint := .Values.custom.endpoints -}}
  {{- $entry := omit $endpoint "tokenSecret" "caSecret" -}}
  {{- if dig "tokenSecret" "name" "" $endpoint -}}
    {{- $_ := set $entry "tokenFile" (printf "/etc/jangar/custom/%d/token" $at) -}}
  {{- end -}}
  {{- if dig "caSecret" "name" "" $endpoint -}}
    {{- $_ := set $entry "caFile" (printf "/etc/jangar/custom/%d/ca.crt" $at) -}}
  {{- end -}}
  {{- $entries = append $entries $entry -}}
{{- end -}}
{{ toJson $entries }}
{{- end }}

{{/* Takes (list VARIABLE REFERENCE). */}}
{{- define "jangar.fromSecret" -}}
- name: {{ first . }}
  valueFrom: {secretKeyRef: {{ toJson (last .) }}}
{{- end }}

{{- define "jangar.postgresPassword" -}}
{{- $secret := dict "name" (include "jangar.nameOf" (list . "postgres")) "key" "password" -}}
{{ include "jangar.fromSecret" (list "POSTGRES_PASSWORD" $secret) }}
{{- end }}
