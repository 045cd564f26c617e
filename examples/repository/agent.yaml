# It needs the provider in examples/agents/claude, and the MCP server's Secret:
#   kubectl create secret generic tracker --from-literal=token=...
apiVersion: agents.jangar.dev/v1alpha1
kind: Agent
metadata:
  name: shopkeeper
spec:
  providerRef: {name: claude}
  config: {model: claude-sonnet-5-5}
  security:
    allowedRepositories: [shop]
  skills:
    - {name: migrations, configMapRef: {name: migrations-skill}}
  mcp:
    tracker:
      url: https://tracker.example.com/mcp
      headers: {Authorization: "Bearer ${TOKEN}"}
      secretEnv: [{name: TOKEN, secretName: tracker, key: token}]
  budget: {maxCostUsd: 5}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: migrations-skill
data:
  SKILL.md: |
    ---
    name: migrations
    description: How to change the database's schema.
    ---
    Add a new file to `migrations/`. Never edit one that is on the default branch.
