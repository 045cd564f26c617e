# Codex. It needs an image and a key:
#   docker build --build-arg CLI=@openai/codex@0.177.3 -t jangar-codex:0.177.3 examples/agents
#   kubectl create secret generic openai --from-literal=api-key=...
apiVersion: agents.jangar.dev/v1alpha1
kind: AgentProvider
metadata:
  name: codex
spec:
  binary: codex
  argsTemplate:
    - exec
    - --json
    - --model={{ agent.config.model }}
    - --sandbox=danger-full-access # The pod is the sandbox.
    - --skip-git-repo-check
  stdinTemplate: "{{ prompt }}"
  outputFormat: codex
  inputFiles:
    - path: ~/.codex/config.toml
      content: |
        openai_base_url = {{ agent.config.baseUrl | default("https://api.openai.com/v1") | tojson }}
        approval_policy = "never"
        allow_login_shell = false # A profile would take agent-runner off the PATH.
        check_for_update_on_startup = false
        analytics.enabled = false
        feedback.enabled = false

        [mcp_servers.jangar]
        command = "agent-runner"
        args = ["mcp"]
        env_vars = ["JANGAR_RUNNER_SOCKET"]
  secretEnv:
    - { name: CODEX_API_KEY, secretName: openai, key: api-key }
  workload:
    image: jangar-codex:0.177.3
    resources: # An AgentRepository or a run can ask for more.
      requests: { cpu: 500m, memory: 1Gi }
      limits: { memory: 4Gi }
