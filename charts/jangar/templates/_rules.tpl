{{/* Who may do what in a namespace that Jangar serves. */}}

{{/* The plural of each of Jangar's kinds, followed by `suffix`. Takes (list $ SUFFIX). */}}
{{- define "jangar.plurals" -}}
{{- $plurals := list -}}
{{- range $path, $_ := (first .).Files.Glob "files/crds/*.yaml" -}}
  {{- $plurals = append $plurals (print (base $path | trimSuffix ".yaml") (last $)) -}}
{{- end -}}
{{ toJson $plurals }}
{{- end }}

{{- define "jangar.rules.operator" -}}
- apiGroups: [agents.jangar.dev]
  resources: {{ include "jangar.plurals" (list . "") }}
  verbs: [get, list, watch]
- apiGroups: [agents.jangar.dev]
  resources: {{ include "jangar.plurals" (list . "/status") }}
  verbs: [update]
- apiGroups: [agents.jangar.dev]
  resources: [agentruns, agentpullrequests]
  verbs: [create, patch, delete]
- apiGroups: [agents.jangar.dev]
  resources: [implementationspecs]
  verbs: [create, update, patch]
- apiGroups: [agents.jangar.dev]
  resources: [implementationsources/status]
  verbs: [patch]
- apiGroups: [batch]
  resources: [jobs]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [apps]
  resources: [deployments]
  verbs: [get, create, update]
- apiGroups: [""]
  resources: [pods]
  verbs: [list, watch, patch, delete]
- apiGroups: [""]
  resources: [pods/log]
  verbs: [get]
- apiGroups: [""]
  resources: [secrets]
  verbs: [get, create, delete]
- apiGroups: [""]
  resources: [configmaps]
  verbs: [get, create]
- apiGroups: [""]
  resources: [events]
  verbs: [list, create]
{{- end }}

{{- define "jangar.rules.api" -}}
- apiGroups: [agents.jangar.dev]
  resources: [agentruns]
  verbs: [get, list, watch, create, patch]
- apiGroups: [agents.jangar.dev]
  resources: [agentapprovals]
  verbs: [create]
- apiGroups: [agents.jangar.dev]
  resources: [agents, agentrepositories, agentpullrequests]
  verbs: [get, list]
- apiGroups: [agents.jangar.dev]
  resources: [agentpools]
  verbs: [list]
- apiGroups: [agents.jangar.dev]
  resources: [implementationspecs]
  verbs: [get, list, watch]
{{- end }}

{{- define "jangar.rules.uninstall" -}}
- apiGroups: [agents.jangar.dev]
  resources: [agentruns]
  verbs: [get, list, patch]
- apiGroups: [agents.jangar.dev]
  resources: [agentruns/status]
  verbs: [patch]
- apiGroups: [batch]
  resources: [jobs]
  verbs: [list, patch]
{{- end }}

{{/* People's roles. channels, inboxes, transcripts and deadletters are rights in Jangar's own API. */}}

{{- define "jangar.rules.viewer" -}}
- apiGroups: [agents.jangar.dev]
  resources: {{ include "jangar.plurals" (list . "") }}
  verbs: [get, list, watch]
- apiGroups: [agents.jangar.dev]
  resources: [channels]
  verbs: [get]
{{- end }}

{{- define "jangar.rules.runner" -}}
{{ include "jangar.rules.viewer" . }}
- apiGroups: [agents.jangar.dev]
  resources: [agentruns]
  verbs: [create, update, patch, delete]
- apiGroups: [agents.jangar.dev]
  resources: [inboxes]
  verbs: [create]
{{- end }}

{{- define "jangar.rules.approver" -}}
{{ include "jangar.rules.viewer" . }}
- apiGroups: [agents.jangar.dev]
  resources: [agentapprovals]
  verbs: [create]
{{- end }}

{{- define "jangar.rules.admin" -}}
{{ include "jangar.rules.viewer" . }}
- apiGroups: [agents.jangar.dev]
  resources: {{ include "jangar.plurals" (list . "") }}
  verbs: [create, update, patch, delete, deletecollection]
- apiGroups: [agents.jangar.dev]
  resources: [inboxes, transcripts]
  verbs: [create]
- apiGroups: [agents.jangar.dev]
  resources: [deadletters]
  verbs: [list, update, delete]
{{- end }}

{{/* In Jangar's own namespace. RBAC cannot limit `create` to a name. */}}

{{/* The operator's Lease, and the ConfigMaps with each namespace's spending, and those seen. */}}
{{- define "jangar.rules.home" -}}
- apiGroups: [""]
  resources: [configmaps]
  verbs: [get, create, update]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "jangar.leaseName" . | quote }}]
  verbs: [get, update]
{{- end }}

{{/* The API keeps each browser's session in a Lease. */}}
{{- define "jangar.rules.sessions" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [get, list, create, delete]
{{- end }}

{{- define "jangar.rules.secrets" -}}
- apiGroups: [""]
  resources: [secrets]
  verbs: [create]
{{- end }}

{{/* In the whole cluster, whatever the scope. */}}

{{/* To tell that a namespace was deleted. A Role there would be deleted with it. */}}
{{- define "jangar.rules.namespaces" -}}
- apiGroups: [""]
  resources: [namespaces]
  verbs: [get]
{{- end }}

{{- define "jangar.rules.reviews" -}}
- apiGroups: [authentication.k8s.io]
  resources: [tokenreviews]
  verbs: [create]
- apiGroups: [authorization.k8s.io]
  resources: [subjectaccessreviews]
  verbs: [create]
# The authorities of client certificates, which the API server publishes in kube-system.
- apiGroups: [""]
  resources: [configmaps]
  resourceNames: [extension-apiserver-authentication]
  verbs: [get]
# With this, the admission policy lets an approval name the user whom the API has authenticated.
- apiGroups: [agents.jangar.dev]
  resources: [approvers]
  verbs: [attest]
{{- end }}
