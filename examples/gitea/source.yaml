# Issues of acme/shop on a Gitea or Forgejo server. The label "jangar" starts a run.
# It needs a Secret and a webhook: see docs/gitea.md.
apiVersion: agents.jangar.dev/v1alpha1
kind: ImplementationSource
metadata:
  name: gitea
spec:
  provider: gitea
  apiUrl: https://git.example.com/api/v1
  auth:
    secretRef: {name: gitea, key: token}
  webhook:
    enabled: true
    secretRef: {name: gitea, key: webhookSecret}
  scope:
    repository: acme/shop
  trigger:
    labels: [jangar]
    runTemplate:
      agentRef: {name: greeter}
      timeoutSeconds: 1800
  report:
    enabled: true
