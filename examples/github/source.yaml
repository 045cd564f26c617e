# Issues of acme/shop become ImplementationSpecs, and the label "jangar" starts a run.
# It needs a Secret and a webhook: see docs/github.md.
apiVersion: agents.jangar.dev/v1alpha1
kind: ImplementationSource
metadata:
  name: github
spec:
  provider: github
  auth:
    secretRef: {name: github, key: token}
  webhook:
    enabled: true
    secretRef: {name: github, key: webhookSecret}
  scope:
    repository: acme/shop
  trigger:
    labels: [jangar]
    runTemplate:
      agentRef: {name: note-taker} # Or one from examples/agents, such as claude.
      git:
        followUp: # Answers the pull request's failed checks, reviews and conflicts.
          maxRounds: 3
          budget: {maxCostUsd: 20}
      timeoutSeconds: 1800
  report:
    enabled: true
