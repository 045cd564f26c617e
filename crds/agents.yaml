# Generated from the models by `make generate`.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: agents.agents.jangar.dev
spec:
  group: agents.jangar.dev
  scope: Namespaced
  names:
    kind: Agent
    plural: agents
    singular: agent
    shortNames:
    - ag
    categories:
    - jangar
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - type: string
      name: Provider
      jsonPath: .spec.providerRef.name
    - type: string
      name: Ready
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - type: string
      name: Reason
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
    - type: date
      name: Age
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        description: A provider with settings and limits.
        type: object
        required:
        - spec
        properties:
          apiVersion:
            type: string
            description: The API group and version.
          kind:
            type: string
            description: The kind of object.
          metadata:
            type: object
          spec:
            description: The provider, its settings and the limits of runs.
            properties:
              providerRef:
                description: The AgentProvider that starts the program.
                properties:
                  name:
                    description: The name of an object in the same namespace.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                required:
                - name
                type: object
              memoryRef:
                description: The Memory of this Agent's runs.
                properties:
                  name:
                    description: The name of an object in the same namespace.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                required:
                - name
                type: object
              config:
                description: Free-form settings, which templates read as `agent.config`.
                type: object
                x-kubernetes-preserve-unknown-fields: true
              env:
                description: Environment variables. They win over the provider's.
                items:
                  properties:
                    name:
                      description: The variable's name.
                      maxLength: 253
                      pattern: ^[-._a-zA-Z][-._a-zA-Z0-9]*$
                      type: string
                    value:
                      description: Its value, taken as it is.
                      maxLength: 131072
                      type: string
                  required:
                  - name
                  type: object
                maxItems: 256
                type: array
              skills:
                description: Skills, which its CLI finds in its own folder for them.
                items:
                  properties:
                    name:
                      description: The name of the skill's folder, which should be the `name` in its `SKILL.md`.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                    configMapRef:
                      description: A ConfigMap whose keys are the skill's files. One of them is `SKILL.md`.
                      properties:
                        name:
                          description: The name of an object in the same namespace.
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          type: string
                      required:
                      - name
                      type: object
                    git:
                      description: A folder of a repository, which is fetched for each pod.
                      properties:
                        url:
                          description: The repository's `https://` address.
                          maxLength: 2048
                          type: string
                        ref:
                          description: The branch, tag or commit. The default branch by default.
                          maxLength: 200
                          minLength: 1
                          type: string
                        path:
                          description: The folder that holds `SKILL.md`. The repository's root by default.
                          maxLength: 4096
                          minLength: 1
                          type: string
                        secretRef:
                          description: A token (under `token` by default) for a private repository. The
                            agent never gets it.
                          properties:
                            name:
                              description: The name of a Secret in the same namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                              type: string
                            key:
                              description: The key within the Secret.
                              maxLength: 253
                              pattern: ^[-._a-zA-Z0-9]+$
                              type: string
                          required:
                          - name
                          type: object
                      required:
                      - url
                      type: object
                  required:
                  - name
                  type: object
                  x-kubernetes-validations:
                  - message: a skill needs either configMapRef or git
                    rule: has(self.configMapRef) != has(self.git)
                maxItems: 32
                type: array
              mcp:
                description: MCP servers by name, which are added to its CLI's settings.
                additionalProperties:
                  properties:
                    command:
                      description: The program of a server on stdio. It must be in the agent's image.
                      maxLength: 4096
                      minLength: 1
                      type: string
                    args:
                      description: Its arguments.
                      items:
                        maxLength: 16384
                        type: string
                      maxItems: 64
                      type: array
                    env:
                      description: Its environment variables.
                      additionalProperties:
                        maxLength: 16384
                        type: string
                      maxProperties: 64
                      type: object
                    url:
                      description: The address of a server that speaks streamable HTTP.
                      maxLength: 2048
                      type: string
                    headers:
                      description: The headers of its requests. `${NAME}` stands for a variable of `secretEnv`.
                      additionalProperties:
                        maxLength: 16384
                        type: string
                      maxProperties: 32
                      type: object
                    secretEnv:
                      description: Variables taken from Secrets. They need no entry in `allowedSecrets`.
                      items:
                        properties:
                          name:
                            description: The environment variable.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z][-._a-zA-Z0-9]*$
                            type: string
                          secretName:
                            description: The Secret.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            type: string
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                          optional:
                            description: Whether a run may start without it.
                            default: false
                            type: boolean
                        required:
                        - name
                        - secretName
                        - key
                        type: object
                      maxItems: 16
                      type: array
                  type: object
                  x-kubernetes-validations:
                  - message: an MCP server needs either command (args, env) or url (headers)
                    rule: 'has(self.command) ? !has(self.url) && !has(self.headers) : has(self.url) &&
                      !has(self.args) && !has(self.env)'
                maxProperties: 32
                type: object
              defaults:
                description: Defaults for runs.
                properties:
                  timeoutSeconds:
                    description: How long an attempt may run, unless the run says. 0 or absent is no limit.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  idleTimeoutSeconds:
                    description: How long the agent may print nothing, unless the run says. 0 or absent
                      is no limit.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  retryLimit:
                    description: How many more attempts a failed run gets. When absent, one, and only
                      for a lost pod.
                    maximum: 100
                    minimum: 0
                    type: integer
                  systemPrompt:
                    description: Given to the agent in the file that `JANGAR_SYSTEM_PROMPT_FILE` names.
                    maxLength: 131072
                    type: string
                  systemPromptRef:
                    description: Where the system prompt is kept. It wins over `systemPrompt`.
                    properties:
                      kind:
                        description: The kind of object that holds the prompt.
                        enum:
                        - ConfigMap
                        - Secret
                        type: string
                      name:
                        description: Its name.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        type: string
                      key:
                        description: The key within it.
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                    required:
                    - kind
                    - name
                    - key
                    type: object
                  git:
                    description: The repository of its runs. This `secretRef` needs no entry in `allowedSecrets`.
                    properties:
                      url:
                        description: The repository's `https://` address. That of the work's issue by
                          default.
                        maxLength: 2048
                        type: string
                      optional:
                        description: With `true`, a run that has neither a `url` nor an issue in a repository
                          clones nothing.
                        type: boolean
                      forge:
                        description: What the server runs. By default that of the work's issue or of a
                          source for the same server, and otherwise `github`.
                        enum:
                        - github
                        - gitea
                        type: string
                      ref:
                        description: The branch, tag or commit to start from. The repository's default
                          branch by default.
                        maxLength: 200
                        minLength: 1
                        type: string
                      branch:
                        description: The branch to push, which is continued if it exists. Named after
                          the issue or the run by default.
                        maxLength: 200
                        minLength: 1
                        type: string
                      secretRef:
                        description: A token (under `token` by default) or a GitHub App. The agent never
                          gets it.
                        properties:
                          name:
                            description: The name of a Secret in the same namespace.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            type: string
                          key:
                            description: The key within the Secret.
                            maxLength: 253
                            pattern: ^[-._a-zA-Z0-9]+$
                            type: string
                        required:
                        - name
                        type: object
                      push:
                        description: '`false` only clones.'
                        type: boolean
                      pullRequest:
                        description: Whether to open a pull request for the branch. By default, if the
                          server is known to be a forge, or `followUp` or `autoMerge` is set.
                        type: boolean
                      followUp:
                        description: Starts runs that answer the pull request's failed checks, reviews
                          and conflicts.
                        properties:
                          events:
                            description: What starts a follow-up run by itself.
                            default:
                            - checks
                            - reviews
                            - conflicts
                            items:
                              enum:
                              - checks
                              - reviews
                              - conflicts
                              type: string
                            maxItems: 3
                            type: array
                          maxRounds:
                            description: How many runs those events may start before a person has to say
                              `/jangar`.
                            default: 3
                            maximum: 50
                            minimum: 0
                            type: integer
                          budget:
                            description: What all of the pull request's runs may spend together, its first
                              included.
                            properties:
                              maxCostUsd:
                                description: The cost in US dollars. No limit when absent.
                                maximum: 1000000
                                minimum: 0
                                type: number
                              maxTokens:
                                description: Tokens read and written, cached ones included. No limit when
                                  absent.
                                maximum: 1000000000000
                                minimum: 0
                                type: integer
                            type: object
                        type: object
                      autoMerge:
                        description: Merges the pull request once its head has passed its checks and is
                          approved.
                        enum:
                        - merge
                        - squash
                        - rebase
                        type: string
                      depth:
                        description: How many commits of history to fetch. All by default.
                        maximum: 2147483647
                        minimum: 1
                        type: integer
                      commits:
                        description: '`squash`, the default, pushes the work as one commit. `keep` pushes
                          the agent''s own.'
                        enum:
                        - squash
                        - keep
                        type: string
                      onFailure:
                        description: '`push` also puts the work of a failed attempt on a branch of its
                          own.'
                        enum:
                        - checkpoint
                        - push
                        type: string
                      draft:
                        description: Whether the pull request is opened as a draft.
                        type: boolean
                      submodules:
                        description: Whether to clone the submodules. When absent, a repository that has
                          any gets a warning.
                        type: boolean
                      lfs:
                        description: Whether to use Git LFS. When absent, a repository that uses it gets
                          a warning.
                        type: boolean
                      workflows:
                        description: Whether the push may change `.github/workflows`. When absent, a token's
                          own rights decide, and an App may not.
                        type: boolean
                    type: object
                  checkpoint:
                    description: How the work of its runs is saved.
                    properties:
                      intervalSeconds:
                        description: How often changed work is saved while the agent works. 120 by default;
                          0 is only at its end.
                        maximum: 2147483647
                        minimum: 0
                        type: integer
                      resume:
                        description: Whether a new attempt starts from the checkpoint. By default, for
                          the formats `claude`, `codex`, `gemini` and `opencode`.
                        type: boolean
                    type: object
                  priorityClassName:
                    description: The PriorityClass of its pods, unless the run names another that is allowed.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                  runtimeClassName:
                    description: The RuntimeClass of its pods, such as a sandbox, unless the run names
                      another that is allowed.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                type: object
              security:
                description: What runs may use.
                properties:
                  allowedSecrets:
                    description: The Secrets that a run may name, in any field. None when absent; `"*"`
                      allows all.
                    items:
                      maxLength: 256
                      type: string
                    maxItems: 256
                    type: array
                  allowedServiceAccounts:
                    description: The service accounts that a run may name. None when absent; `"*"` allows
                      all.
                    items:
                      maxLength: 256
                      type: string
                    maxItems: 256
                    type: array
                  allowedImages:
                    description: Patterns for the images that a run may name beside its provider's. Any
                      when absent.
                    items:
                      maxLength: 512
                      type: string
                    maxItems: 256
                    type: array
                  allowedClaims:
                    description: The claims that a run may mount beside its provider's. None when absent;
                      `"*"` allows all.
                    items:
                      maxLength: 256
                      type: string
                    maxItems: 256
                    type: array
                  allowedConfigMaps:
                    description: The ConfigMaps that a run may mount beside its provider's. None when
                      absent; `"*"` allows all.
                    items:
                      maxLength: 256
                      type: string
                    maxItems: 256
                    type: array
                  allowedRepositories:
                    description: The AgentRepositories whose Secrets, images and volumes need no entry
                      in the other lists. None when absent; `"*"` allows all.
                    items:
                      maxLength: 256
                      type: string
                    maxItems: 256
                    type: array
                  allowedLabels:
                    description: The labels that a run may give its pod, each `key=value` or `key=*`.
                      None when absent.
                    items:
                      maxLength: 512
                      pattern: ^(\*|[^=*]+=(\*|[^=*]*))$
                      type: string
                    maxItems: 256
                    type: array
                  allowedAnnotations:
                    description: The annotations that a run may give its pod, each `key=value` or `key=*`.
                      None when absent.
                    items:
                      maxLength: 512
                      pattern: ^(\*|[^=*]+=(\*|[^=*]*))$
                      type: string
                    maxItems: 256
                    type: array
                  allowedPriorityClasses:
                    description: The priority classes that a run may name. None when absent; `"*"` allows
                      all.
                    items:
                      maxLength: 256
                      type: string
                    maxItems: 256
                    type: array
                  allowedRuntimeClasses:
                    description: The runtime classes that a run may name. None when absent; `"*"` allows
                      all.
                    items:
                      maxLength: 256
                      type: string
                    maxItems: 256
                    type: array
                  allowedNodeLabels:
                    description: The labels by which a run may choose nodes, each `key=value` or `key=*`.
                      Any when absent.
                    items:
                      maxLength: 512
                      pattern: ^(\*|[^=*]+=(\*|[^=*]*))$
                      type: string
                    maxItems: 256
                    type: array
                  allowedTaints:
                    description: The taints that a run may tolerate, each `key=value` or `key=*`. Any
                      when absent.
                    items:
                      maxLength: 512
                      pattern: ^(\*|[^=*]+=(\*|[^=*]*))$
                      type: string
                    maxItems: 256
                    type: array
                type: object
              budget:
                description: The most that one run may spend. A run's own `budget` can only be lower.
                properties:
                  maxCostUsd:
                    description: The cost in US dollars. No limit when absent.
                    maximum: 1000000
                    minimum: 0
                    type: number
                  maxTokens:
                    description: Tokens read and written, cached ones included. No limit when absent.
                    maximum: 1000000000000
                    minimum: 0
                    type: integer
                type: object
              riskTags:
                description: 'For policies: what is risky about its runs, such as `production`.'
                items:
                  maxLength: 256
                  type: string
                maxItems: 100
                type: array
              mcpServers:
                description: 'For policies: the MCP servers that its runs use, besides those in `mcp`.'
                items:
                  maxLength: 256
                  type: string
                maxItems: 100
                type: array
              tools:
                description: 'For policies: the tools that its runs use.'
                items:
                  maxLength: 256
                  type: string
                maxItems: 100
                type: array
              maxConcurrentRuns:
                description: How many of its runs may be in flight. The operator's setting when absent.
                maximum: 100000
                minimum: 1
                type: integer
            required:
            - providerRef
            type: object
          status:
            description: Whether runs can use it.
            properties:
              observedGeneration:
                description: The generation that this status describes.
                type: integer
              conditions:
                description: The conditions that hold now.
                items:
                  properties:
                    type:
                      description: What the condition is about.
                      type: string
                    status:
                      description: Whether it holds.
                      enum:
                      - 'True'
                      - 'False'
                      - Unknown
                      type: string
                    reason:
                      description: Why, in one word for programs.
                      type: string
                    message:
                      description: Why, for people.
                      type: string
                    lastTransitionTime:
                      description: When `status` last changed.
                      format: date-time
                      type: string
                    observedGeneration:
                      description: The generation that it was judged on.
                      type: integer
                  required:
                  - type
                  - status
                  - reason
                  - lastTransitionTime
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
            type: object
