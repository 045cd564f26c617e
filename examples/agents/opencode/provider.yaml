# opencode, here with Anthropic's models. It needs an image and a key:
#   docker build --build-arg CLI=opencode-ai@1.19.5 -t jangar-opencode:1.19.5 examples/agents
#   kubectl create secret generic anthropic --from-literal=api-key=...
apiVersion: agents.jangar.dev/v1alpha1
kind: AgentProvider
metadata:
  name: opencode
spec:
  binary: opencode
  argsTemplate:
    - run
    - --format=json
    - --model={{ agent.config.model }}
    - --title={{ agentRun.name }} # Or it asks a model for one, and does not count that.
    - --auto # The pod is the sandbox.
  stdinTemplate: "{{ prompt }}"
  outputFormat: opencode
  inputFiles:
    - path: ~/.config/opencode/opencode.json
      content: |
        {"mcp": {"jangar": {"type": "local", "command": ["agent-runner", "mcp"]}}}
  envTemplate:
    OPENCODE_CONFIG_CONTENT: '{{ agent.config.opencode | default("{}") }}'
    OPENCODE_DISABLE_AUTOUPDATE: "true"
    OPENCODE_DISABLE_MODELS_FETCH: "true"
    OPENCODE_DISABLE_SHARE: "true"
  secretEnv:
    - { name: ANTHROPIC_API_KEY, secretName: anthropic, key: api-key }
  workload:
    image: jangar-opencode:1.19.5
    resources: # An AgentRepository or a run can ask for more.
      requests: { cpu: 500m, memory: 1Gi }
      limits: { memory: 4Gi }
