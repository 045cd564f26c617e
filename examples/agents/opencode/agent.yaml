apiVersion: agents.jangar.dev/v1alpha1
kind: Agent
metadata:
  name: opencode
spec:
  providerRef:
    name: opencode
  config:
    model: anthropic/claude-sonnet-5-5
  defaults:
    timeoutSeconds: 3600
    idleTimeoutSeconds: 900
    git: # A run for an issue, or with a git.url, clones its repository and opens a pull request.
      secretRef: {name: github}
      optional: true
  budget:
    maxCostUsd: 5
