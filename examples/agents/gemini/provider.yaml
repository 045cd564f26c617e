# Gemini CLI. It needs an image and a key:
#   docker build --build-arg CLI=@google/gemini-cli@0.72.0 -t jangar-gemini:0.72.0 examples/agents
#   kubectl create secret generic gemini --from-literal=api-key=...
apiVersion: agents.jangar.dev/v1alpha1
kind: AgentProvider
metadata:
  name: gemini
spec:
  binary: gemini
  argsTemplate:
    - --output-format=stream-json
    - --model={{ agent.config.model }}
    - --approval-mode=yolo # The pod is the sandbox.
    - --skip-trust
  stdinTemplate: "{{ prompt }}"
  outputFormat: gemini
  inputFiles:
    - path: ~/.gemini/settings.json
      content: |
        {
          "security": {"auth": {"selectedType": "gemini-api-key"}},
          "mcpServers": {"jangar": {"command": "agent-runner", "args": ["mcp"]}},
          "privacy": {"usageStatisticsEnabled": false},
          "general": {"enableAutoUpdate": false, "enableAutoUpdateNotification": false}
        }
  secretEnv:
    - { name: GEMINI_API_KEY, secretName: gemini, key: api-key }
  workload:
    image: jangar-gemini:0.72.0
    resources: # An AgentRepository or a run can ask for more.
      requests: { cpu: 500m, memory: 1Gi }
      limits: { memory: 4Gi }
