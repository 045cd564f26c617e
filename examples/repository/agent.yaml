# This provider needs no API key, and only shows what it was given. For real work, apply one of
# examples/agents, and name it in `providerRef` with a `config.model`. The MCP server needs a Secret:
#   kubectl create secret generic tracker --from-literal=token=...
apiVersion: agents.jangar.dev/v1alpha1
kind: AgentProvider
metadata:
  name: show-settings
spec:
  binary: sh
  argsTemplate: [-c, "cd ~/.jangar && cat instructions.md skills/*/SKILL.md mcp.json"]
---
apiVersion: agents.jangar.dev/v1alpha1
kind: Agent
metadata:
  name: shopkeeper
spec:
  providerRef: {name: show-settings}
  security:
    allowedRepositories: [shop]
  skills:
    - {name: migrations, configMapRef: {name: migrations-skill}}
  mcp:
    tracker:
      url: https://tracker.example.com/mcp
      headers: {Authorization: "Bearer ${TOKEN}"}
      secretEnv: [{name: TOKEN, secretName: tracker, key: token}]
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
