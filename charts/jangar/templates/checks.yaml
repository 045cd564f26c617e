{{- /* Values that are each valid, and cannot work together. This renders nothing. */ -}}
{{- $nats := .Values.nats }}
{{- if and .Values.ingester.separate (not (and $nats.enabled .Values.postgres.enabled)) }}
  {{- fail "ingester.separate needs both nats.enabled and postgres.enabled" }}
{{- end }}
{{- if and .Values.nack.enabled (not (and $nats.enabled $nats.external.urlSecret.name)) }}
  {{- fail "nack.enabled is for your own NATS: set nats.external.urlSecret.name" }}
{{- end }}
{{- range $server := list "nats" "postgres" }}
  {{- $external := (get $.Values $server).external }}
  {{- range $key, $secret := omit $external "account" }}
    {{- if and $secret.name (not $external.urlSecret.name) }}
      {{- fail (printf "%s.external.%s is set without %s.external.urlSecret.name" $server $key $server) }}
    {{- end }}
  {{- end }}
{{- end }}
{{- with $nats.external }}
  {{- if and .account (not .signingKeySecret.name) }}
    {{- fail "nats.external.account is set without nats.external.signingKeySecret.name" }}
  {{- end }}
  {{- if and .signingKeySecret.name .agentCredsSecret.name }}
    {{- fail "set nats.external.signingKeySecret, for credentials of each agent's own, or agentCredsSecret, for one that they share, and not both" }}
  {{- end }}
{{- end }}
{{- $signs := hasKey (include "jangar.secretFiles" (list . "operator") | fromYaml) "nats/signing.key" }}
{{- if and .Values.settings.generalChannelOff (not $signs) }}
  {{- fail "settings.generalChannelOff needs credentials for each attempt: set nats.bundled.credentials=perAttempt, or nats.external.signingKeySecret" }}
{{- end }}
{{- if include "jangar.isBundled" $nats }}
  {{- $stream := include "jangar.bytes" $nats.streamSize }}
  {{- $volume := include "jangar.bytes" $nats.bundled.storage.size }}
  {{- if gt (mul $stream 3) (mul $volume 2) }}
    {{- fail (printf "nats.streamSize (%s) may be two thirds of nats.bundled.storage.size (%s) at most, because artifacts and logs share the volume" $nats.streamSize $nats.bundled.storage.size) }}
  {{- end }}
{{- end }}
{{- with .Values.s3 }}
  {{- if and .bucket (not $nats.enabled) }}
    {{- fail "s3.bucket needs nats.enabled, because runners ask for access to S3 over NATS" }}
  {{- end }}
  {{- if and (not .bucket) (or .endpoint .agentEndpoint .credentialsSecret.name .caSecret.name) }}
    {{- fail "values of s3 are set without s3.bucket" }}
  {{- end }}
{{- end }}
{{- with .Values.oidc }}
  {{- $given := compact (list .issuerUrl .clientId (.clientSecret).name) }}
  {{- if and $given (not (and (eq (len $given) 3) $.Values.settings.publicUrl)) }}
    {{- fail "signing in needs all of oidc.issuerUrl, oidc.clientId, oidc.clientSecret.name and settings.publicUrl" }}
  {{- end }}
  {{- $origin := "^(https://[^/]+|http://(localhost|127\\.0\\.0\\.1)(:[0-9]+)?)" }}
  {{- if and $given (not (regexMatch (print $origin "(/|$)") .issuerUrl)) }}
    {{- fail "oidc.issuerUrl must start with https://" }}
  {{- end }}
  {{- if and $given (not (regexMatch (print $origin "/?$") $.Values.settings.publicUrl)) }}
    {{- fail "for signing in, settings.publicUrl must be https://HOST, with no path" }}
  {{- end }}
  {{- range list .usernamePrefix .groupsPrefix }}
    {{- if hasPrefix "system:" (. | default "" | trim | lower) }}
      {{- fail "a prefix of oidc may not start with system:, since those names belong to Kubernetes" }}
    {{- end }}
  {{- end }}
{{- end }}
{{- with .Values.proxy }}
  {{- if contains "@" (.url | default "") }}
    {{- fail "proxy.url holds a user or password, which every agent and every Job's spec would show: have the proxy admit the cluster by its addresses" }}
  {{- end }}
  {{- if and .url (not (regexMatch "^http://[^/\\s]+:[0-9]{1,5}/?$" .url)) }}
    {{- fail "proxy.url must be http://HOST:PORT, with no path" }}
  {{- end }}
  {{- if and .bypass (not .url) }}
    {{- fail "proxy.bypass is set without proxy.url" }}
  {{- end }}
{{- end }}
{{- with .Values.extraCa }}
  {{- if contains "PRIVATE KEY-----" . }}
    {{- fail "extraCa holds a private key, which every Job's spec would show: remove it" }}
  {{- end }}
  {{- if not (contains "-----BEGIN CERTIFICATE-----" .) }}
    {{- fail "extraCa must be the text of PEM certificates: use --set-file extraCa=FILE" }}
  {{- end }}
{{- end }}
{{- if lt (values .Values.ports | uniq | len) (len .Values.ports) }}
  {{- fail "ports.api, ports.webhooks and ports.metrics must differ" }}
{{- end }}
