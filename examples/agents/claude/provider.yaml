# Claude Code. It needs an image and a key:
#   docker build --build-arg CLI=@anthropic-ai/claude-code@2.1.353 -t jangar-claude:2.1.353 examples/agents
#   kubectl create secret generic anthropic --from-literal=api-key=...
apiVersion: agents.jangar.dev/v1alpha1
kind: AgentProvider
metadata:
  name: claude
spec:
  binary: claude
  argsTemplate:
    - --print
    - --output-format=stream-json
    - --input-format=stream-json # Messages reach it while it works.
    - --verbose
    - '--mcp-config={"mcpServers": {"jangar": {"command": "agent-runner", "args": ["mcp"]} } }'
    - --model={{ agent.config.model }}
    # Nobody is there to approve a tool, so any that is not listed here is refused.
    - --permission-mode=acceptEdits
    - --allowedTools=mcp__jangar,{{ agent.config.tools | default("Bash,WebFetch,WebSearch") }}
  stdinTemplate: "{{ prompt }}"
  outputFormat: claude
  envTemplate:
    CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1" # no telemetry, error reports or updates
  secretEnv:
    - { name: ANTHROPIC_API_KEY, secretName: anthropic, key: api-key }
  workload:
    image: jangar-claude:2.1.353
    resources: # An AgentRepository or a run can ask for more.
      requests: { cpu: 500m, memory: 1Gi }
      limits: { memory: 4Gi }
