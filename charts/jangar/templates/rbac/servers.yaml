{{- include "jangar.grant" (dict "root" . "name" "operator" "account" "operator"
  "rules" (include "jangar.rules.operator" .) "namespaces" .Values.namespaces) }}
{{- include "jangar.grant" (dict "root" . "name" "home" "account" "operator"
  "rules" (include "jangar.rules.home" .) "namespaces" (list .Release.Namespace)) }}
{{- include "jangar.grant" (dict "root" . "name" "reviews" "account" (include "jangar.apiServer" .)
  "rules" (include "jangar.rules.reviews" .)) }}
{{- include "jangar.grant" (dict "root" . "name" "namespaces" "account" "operator"
  "rules" (include "jangar.rules.namespaces" .)) }}
{{- include "jangar.grant" (dict "root" . "name" "api" "account" (include "jangar.apiServer" .)
  "rules" (include "jangar.rules.api" .) "namespaces" .Values.namespaces) }}
{{- include "jangar.grant" (dict "root" . "name" "sessions" "account" (include "jangar.apiServer" .)
  "rules" (include "jangar.rules.sessions" .) "namespaces" (list .Release.Namespace)) }}
