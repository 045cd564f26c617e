apiVersion: agents.jangar.dev/v1alpha1
kind: Agent
metadata:
  name: gemini
spec:
  providerRef:
    name: gemini
  config:
    model: gemini-3.8-flash
  defaults:
    timeoutSeconds: 3600
    idleTimeoutSeconds: 900
    git: # A run for an issue, or with a git.url, clones its repository and opens a pull request.
      secretRef: {name: github}
      optional: true
  budget:
    maxTokens: 10000000 # It reports no cost: maxCostUsd needs the model's price in the settings.
