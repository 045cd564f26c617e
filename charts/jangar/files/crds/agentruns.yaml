# Generated from the models by `make generate`.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: agentruns.agents.jangar.dev
spec:
  group: agents.jangar.dev
  scope: Namespaced
  names:
    kind: AgentRun
    plural: agentruns
    singular: agentrun
    shortNames:
    - ar
    - arun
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
      name: Agent
      jsonPath: .spec.agentRef.name
    - type: string
      name: Phase
      jsonPath: .status.phase
    - type: string
      name: Reason
      jsonPath: .status.reason
    - type: integer
      name: Attempt
      jsonPath: .status.attempt
    - type: number
      name: Cost
      jsonPath: .status.usage.costUsd
    - type: integer
      name: Tokens-In
      jsonPath: .status.usage.inputTokens
      priority: 1
    - type: integer
      name: Tokens-Out
      jsonPath: .status.usage.outputTokens
      priority: 1
    - type: string
      name: Runtime
      jsonPath: .spec.runtime.type
      priority: 1
    - type: string
      name: Message
      jsonPath: .status.message
      priority: 1
    - type: date
      name: Age
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        description: One execution of an Agent on a piece of work.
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
            description: What to run. Only `cancel`, `priority` and `ttlSecondsAfterFinished` can be changed.
            properties:
              agentRef:
                description: The Agent to run.
                properties:
                  name:
                    description: The name of an object in the same namespace.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                required:
                - name
                type: object
              runtime:
                description: What executes the run.
                default: {}
                properties:
                  type:
                    description: What executes the run.
                    default: job
                    enum:
                    - job
                    - workflow
                    - temporal
                    - custom
                    - pool
                    type: string
                  config:
                    description: Settings of that runtime. It refuses a key that it does not know.
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                type: object
              workload:
                description: The container, over the AgentRepository's and the provider's.
                properties:
                  image:
                    description: 'The image that holds the agent''s program: any Linux image. Jangar''s
                      own by default.'
                    maxLength: 512
                    type: string
                  injectRunner:
                    description: '`false` if the image has `/usr/local/bin/agent-runner`, which is otherwise
                      copied in.'
                    type: boolean
                  resources:
                    description: The container's CPU and memory.
                    properties:
                      requests:
                        description: 'What the container is sure to get, such as `cpu: 500m`.'
                        additionalProperties:
                          maxLength: 64
                          pattern: ^\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?[0-9]+)?$
                          x-kubernetes-int-or-string: true
                        maxProperties: 16
                        type: object
                      limits:
                        description: 'The most that it may use, such as `memory: 2Gi`.'
                        additionalProperties:
                          maxLength: 64
                          pattern: ^\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?[0-9]+)?$
                          x-kubernetes-int-or-string: true
                        maxProperties: 16
                        type: object
                    type: object
                  volumes:
                    description: Volumes to mount.
                    items:
                      properties:
                        type:
                          description: What backs the volume.
                          enum:
                          - emptyDir
                          - pvc
                          - secret
                          - configMap
                          type: string
                        name:
                          description: Its name in the pod. Names that start with `jangar-` are reserved.
                          maxLength: 63
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                          type: string
                        mountPath:
                          description: Where it appears. A volume at `/workspace` replaces the empty workspace.
                          maxLength: 4096
                          minLength: 1
                          type: string
                        readOnly:
                          description: Whether the agent may only read it.
                          default: false
                          type: boolean
                        medium:
                          description: 'For `emptyDir`: `Memory` keeps it in RAM.'
                          enum:
                          - ''
                          - Memory
                          type: string
                        sizeLimit:
                          description: 'For `emptyDir`: the most that it may hold.'
                          maxLength: 64
                          pattern: ^\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?[0-9]+)?$
                          x-kubernetes-int-or-string: true
                        claimName:
                          description: 'For `pvc`: the PersistentVolumeClaim. The Agent must allow one
                            that a run names.'
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          type: string
                        secretName:
                          description: 'For `secret`: the Secret.'
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          type: string
                        configMapName:
                          description: 'For `configMap`: the ConfigMap. The Agent must allow one that
                            a run names.'
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          type: string
                      required:
                      - type
                      - name
                      - mountPath
                      type: object
                      x-kubernetes-validations:
                      - message: a pvc volume needs claimName
                        rule: self.type != 'pvc' || has(self.claimName)
                      - message: a secret volume needs secretName
                        rule: self.type != 'secret' || has(self.secretName)
                      - message: a configMap volume needs configMapName
                        rule: self.type != 'configMap' || has(self.configMapName)
                    maxItems: 32
                    type: array
                  labels:
                    description: Labels of the pod and its Job. The Agent must allow those that a run
                      sets.
                    additionalProperties:
                      maxLength: 63
                      type: string
                    maxProperties: 32
                    type: object
                  annotations:
                    description: Annotations of the pod. The Agent must allow those that a run sets.
                    additionalProperties:
                      maxLength: 4096
                      type: string
                    maxProperties: 32
                    type: object
                type: object
              workflow:
                description: 'For the `workflow` runtime: the steps.'
                properties:
                  steps:
                    description: The steps. With none, the run is one step called `main`.
                    items:
                      properties:
                        implementationSpecRef:
                          description: The ImplementationSpec that holds the work, in place of the inherited
                            work.
                          properties:
                            name:
                              description: The name of an object in the same namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                              type: string
                          required:
                          - name
                          type: object
                        implementation:
                          description: The work, written in place. Its text may hold `{{ steps.NAME.outputs.KEY
                            }}`.
                          properties:
                            inline:
                              description: The work, as an ImplementationSpec would hold it.
                              properties:
                                text:
                                  description: 'The task: at most 128 KiB of UTF-8. It is data, never
                                    a template.'
                                  maxLength: 131072
                                  minLength: 1
                                  type: string
                                  x-kubernetes-validations:
                                  - message: 'the text is over 128 KiB of UTF-8: shorten it, and link
                                      to the rest with source.url'
                                    rule: size(bytes(self)) <= 131072
                                summary:
                                  description: The task in a line. The first line of `text` when absent.
                                  maxLength: 256
                                  type: string
                                description:
                                  description: Background for people.
                                  maxLength: 131072
                                  type: string
                                acceptanceCriteria:
                                  description: What must hold when the work is done.
                                  items:
                                    maxLength: 4096
                                    type: string
                                  maxItems: 50
                                  type: array
                                labels:
                                  description: Labels, as on an issue.
                                  items:
                                    maxLength: 256
                                    type: string
                                  maxItems: 100
                                  type: array
                                source:
                                  description: Where the work came from.
                                  properties:
                                    provider:
                                      description: Where the work came from.
                                      enum:
                                      - github
                                      - linear
                                      - gitea
                                      - manual
                                      - custom
                                      type: string
                                    externalId:
                                      description: Its id at the provider, such as `owner/repo#12` or
                                        `LIN-123`.
                                      maxLength: 256
                                      type: string
                                    url:
                                      description: Where people can read it.
                                      maxLength: 2048
                                      type: string
                                  required:
                                  - provider
                                  type: object
                                images:
                                  description: The images of the issue, which a run that the issue started
                                    finds in `.jangar/images`.
                                  items:
                                    maxLength: 2048
                                    type: string
                                  maxItems: 10
                                  type: array
                                contract:
                                  description: The parameters that the work needs.
                                  properties:
                                    requiredKeys:
                                      description: Parameters that a run must supply.
                                      items:
                                        maxLength: 256
                                        type: string
                                      maxItems: 100
                                      type: array
                                    mappings:
                                      description: Other names under which a run may supply them.
                                      items:
                                        properties:
                                          from:
                                            description: A parameter that a run may supply.
                                            maxLength: 256
                                            type: string
                                          to:
                                            description: The parameter that takes its value, unless the
                                              run supplies that one too.
                                            maxLength: 256
                                            type: string
                                        required:
                                        - from
                                        - to
                                        type: object
                                      maxItems: 100
                                      type: array
                                  type: object
                              required:
                              - text
                              type: object
                          required:
                          - inline
                          type: object
                        parameters:
                          description: Parameters, over the inherited ones. A value may hold `{{ steps.NAME.outputs.KEY
                            }}`.
                          additionalProperties:
                            maxLength: 131072
                            type: string
                          maxProperties: 100
                          type: object
                        name:
                          description: The step's name, and the `stage` of its messages.
                          maxLength: 63
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                          type: string
                        dependsOn:
                          description: The steps that must end first. When absent, the one before it;
                            `[]` for none.
                          items:
                            maxLength: 63
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                            type: string
                          maxItems: 50
                          type: array
                        when:
                          description: The step is skipped unless this holds.
                          maxLength: 1024
                          minLength: 1
                          type: string
                        waitFor:
                          description: Parks the step until a signal. With no agent, work or parameters
                            of its own it only waits.
                          properties:
                            signal:
                              description: The signal's name.
                              maxLength: 63
                              pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                              type: string
                            timeoutSeconds:
                              description: How long to wait before the step fails. 0 or absent is for
                                ever.
                              maximum: 2147483647
                              minimum: 0
                              type: integer
                          required:
                          - signal
                          type: object
                        agentRef:
                          description: The step's Agent, in place of the run's.
                          properties:
                            name:
                              description: The name of an object in the same namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                              type: string
                          required:
                          - name
                          type: object
                        workload:
                          description: The workload, over the run's.
                          properties:
                            image:
                              description: 'The image that holds the agent''s program: any Linux image.
                                Jangar''s own by default.'
                              maxLength: 512
                              type: string
                            injectRunner:
                              description: '`false` if the image has `/usr/local/bin/agent-runner`, which
                                is otherwise copied in.'
                              type: boolean
                            resources:
                              description: The container's CPU and memory.
                              properties:
                                requests:
                                  description: 'What the container is sure to get, such as `cpu: 500m`.'
                                  additionalProperties:
                                    maxLength: 64
                                    pattern: ^\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?[0-9]+)?$
                                    x-kubernetes-int-or-string: true
                                  maxProperties: 16
                                  type: object
                                limits:
                                  description: 'The most that it may use, such as `memory: 2Gi`.'
                                  additionalProperties:
                                    maxLength: 64
                                    pattern: ^\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?[0-9]+)?$
                                    x-kubernetes-int-or-string: true
                                  maxProperties: 16
                                  type: object
                              type: object
                            volumes:
                              description: Volumes to mount.
                              items:
                                properties:
                                  type:
                                    description: What backs the volume.
                                    enum:
                                    - emptyDir
                                    - pvc
                                    - secret
                                    - configMap
                                    type: string
                                  name:
                                    description: Its name in the pod. Names that start with `jangar-`
                                      are reserved.
                                    maxLength: 63
                                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                                    type: string
                                  mountPath:
                                    description: Where it appears. A volume at `/workspace` replaces the
                                      empty workspace.
                                    maxLength: 4096
                                    minLength: 1
                                    type: string
                                  readOnly:
                                    description: Whether the agent may only read it.
                                    default: false
                                    type: boolean
                                  medium:
                                    description: 'For `emptyDir`: `Memory` keeps it in RAM.'
                                    enum:
                                    - ''
                                    - Memory
                                    type: string
                                  sizeLimit:
                                    description: 'For `emptyDir`: the most that it may hold.'
                                    maxLength: 64
                                    pattern: ^\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?[0-9]+)?$
                                    x-kubernetes-int-or-string: true
                                  claimName:
                                    description: 'For `pvc`: the PersistentVolumeClaim. The Agent must
                                      allow one that a run names.'
                                    maxLength: 253
                                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                    type: string
                                  secretName:
                                    description: 'For `secret`: the Secret.'
                                    maxLength: 253
                                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                    type: string
                                  configMapName:
                                    description: 'For `configMap`: the ConfigMap. The Agent must allow
                                      one that a run names.'
                                    maxLength: 253
                                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                    type: string
                                required:
                                - type
                                - name
                                - mountPath
                                type: object
                                x-kubernetes-validations:
                                - message: a pvc volume needs claimName
                                  rule: self.type != 'pvc' || has(self.claimName)
                                - message: a secret volume needs secretName
                                  rule: self.type != 'secret' || has(self.secretName)
                                - message: a configMap volume needs configMapName
                                  rule: self.type != 'configMap' || has(self.configMapName)
                              maxItems: 32
                              type: array
                            labels:
                              description: Labels of the pod and its Job. The Agent must allow those that
                                a run sets.
                              additionalProperties:
                                maxLength: 63
                                type: string
                              maxProperties: 32
                              type: object
                            annotations:
                              description: Annotations of the pod. The Agent must allow those that a run
                                sets.
                              additionalProperties:
                                maxLength: 4096
                                type: string
                              maxProperties: 32
                              type: object
                          type: object
                        git:
                          description: The repository, over the run's.
                          properties:
                            url:
                              description: The repository's `https://` address. That of the work's issue
                                by default.
                              maxLength: 2048
                              type: string
                            optional:
                              description: With `true`, a run that has neither a `url` nor an issue in
                                a repository clones nothing.
                              type: boolean
                            forge:
                              description: What the server runs. By default that of the work's issue or
                                of a source for the same server, and otherwise `github`.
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
                              description: The branch to push, which is continued if it exists. Named
                                after the issue or the run by default.
                              maxLength: 200
                              minLength: 1
                              type: string
                            secretRef:
                              description: A token (under `token` by default) or a GitHub App. The agent
                                never gets it.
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
                              description: Whether to open a pull request for the branch. By default,
                                if the server is known to be a forge, or `followUp` or `autoMerge` is
                                set.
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
                                  description: How many runs those events may start before a person has
                                    to say `/jangar`.
                                  default: 3
                                  maximum: 50
                                  minimum: 0
                                  type: integer
                                budget:
                                  description: What all of the pull request's runs may spend together,
                                    its first included.
                                  properties:
                                    maxCostUsd:
                                      description: The cost in US dollars. No limit when absent.
                                      maximum: 1000000
                                      minimum: 0
                                      type: number
                                    maxTokens:
                                      description: Tokens read and written, cached ones included. No limit
                                        when absent.
                                      maximum: 1000000000000
                                      minimum: 0
                                      type: integer
                                  type: object
                              type: object
                            autoMerge:
                              description: Merges the pull request once its head has passed its checks
                                and is approved.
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
                              description: '`squash`, the default, pushes the work as one commit. `keep`
                                pushes the agent''s own.'
                              enum:
                              - squash
                              - keep
                              type: string
                            onFailure:
                              description: '`push` also puts the work of a failed attempt on a branch
                                of its own.'
                              enum:
                              - checkpoint
                              - push
                              type: string
                            draft:
                              description: Whether the pull request is opened as a draft.
                              type: boolean
                            submodules:
                              description: Whether to clone the submodules. When absent, a repository
                                that has any gets a warning.
                              type: boolean
                            lfs:
                              description: Whether to use Git LFS. When absent, a repository that uses
                                it gets a warning.
                              type: boolean
                            workflows:
                              description: Whether the push may change `.github/workflows`. When absent,
                                a token's own rights decide, and an App may not.
                              type: boolean
                          type: object
                        repositoryRef:
                          description: The AgentRepository, in place of the run's.
                          properties:
                            name:
                              description: The name of an object in the same namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                              type: string
                          required:
                          - name
                          type: object
                        checkpoint:
                          description: How its work is saved, over the run's `checkpoint`.
                          properties:
                            intervalSeconds:
                              description: How often changed work is saved while the agent works. 120
                                by default; 0 is only at its end.
                              maximum: 2147483647
                              minimum: 0
                              type: integer
                            resume:
                              description: Whether a new attempt starts from the checkpoint. By default,
                                for the formats `claude`, `codex`, `gemini` and `opencode`.
                              type: boolean
                          type: object
                        loop:
                          description: Repeats the step.
                          properties:
                            maxIterations:
                              description: How often the step may run.
                              maximum: 100
                              minimum: 1
                              type: integer
                            until:
                              description: Ends the loop when it holds after an iteration. If it never
                                does, the step fails.
                              maxLength: 1024
                              minLength: 1
                              type: string
                          required:
                          - maxIterations
                          type: object
                        retries:
                          description: How many more attempts the step gets, in place of the Agent's `retryLimit`.
                          maximum: 100
                          minimum: 0
                          type: integer
                        retryBackoffSeconds:
                          description: The pause after its agent's first failure. It doubles with each
                            further one.
                          maximum: 2147483647
                          minimum: 0
                          type: integer
                        timeoutSeconds:
                          description: How long an attempt may run, in place of the run's `timeoutSeconds`.
                          maximum: 2147483647
                          minimum: 0
                          type: integer
                        compensate:
                          description: What undoes the step if the run fails after it. It inherits from
                            the step.
                          properties:
                            implementationSpecRef:
                              description: The ImplementationSpec that holds the work, in place of the
                                inherited work.
                              properties:
                                name:
                                  description: The name of an object in the same namespace.
                                  maxLength: 253
                                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                  type: string
                              required:
                              - name
                              type: object
                            implementation:
                              description: The work, written in place. Its text may hold `{{ steps.NAME.outputs.KEY
                                }}`.
                              properties:
                                inline:
                                  description: The work, as an ImplementationSpec would hold it.
                                  properties:
                                    text:
                                      description: 'The task: at most 128 KiB of UTF-8. It is data, never
                                        a template.'
                                      maxLength: 131072
                                      minLength: 1
                                      type: string
                                      x-kubernetes-validations:
                                      - message: 'the text is over 128 KiB of UTF-8: shorten it, and link
                                          to the rest with source.url'
                                        rule: size(bytes(self)) <= 131072
                                    summary:
                                      description: The task in a line. The first line of `text` when absent.
                                      maxLength: 256
                                      type: string
                                    description:
                                      description: Background for people.
                                      maxLength: 131072
                                      type: string
                                    acceptanceCriteria:
                                      description: What must hold when the work is done.
                                      items:
                                        maxLength: 4096
                                        type: string
                                      maxItems: 50
                                      type: array
                                    labels:
                                      description: Labels, as on an issue.
                                      items:
                                        maxLength: 256
                                        type: string
                                      maxItems: 100
                                      type: array
                                    source:
                                      description: Where the work came from.
                                      properties:
                                        provider:
                                          description: Where the work came from.
                                          enum:
                                          - github
                                          - linear
                                          - gitea
                                          - manual
                                          - custom
                                          type: string
                                        externalId:
                                          description: Its id at the provider, such as `owner/repo#12`
                                            or `LIN-123`.
                                          maxLength: 256
                                          type: string
                                        url:
                                          description: Where people can read it.
                                          maxLength: 2048
                                          type: string
                                      required:
                                      - provider
                                      type: object
                                    images:
                                      description: The images of the issue, which a run that the issue
                                        started finds in `.jangar/images`.
                                      items:
                                        maxLength: 2048
                                        type: string
                                      maxItems: 10
                                      type: array
                                    contract:
                                      description: The parameters that the work needs.
                                      properties:
                                        requiredKeys:
                                          description: Parameters that a run must supply.
                                          items:
                                            maxLength: 256
                                            type: string
                                          maxItems: 100
                                          type: array
                                        mappings:
                                          description: Other names under which a run may supply them.
                                          items:
                                            properties:
                                              from:
                                                description: A parameter that a run may supply.
                                                maxLength: 256
                                                type: string
                                              to:
                                                description: The parameter that takes its value, unless
                                                  the run supplies that one too.
                                                maxLength: 256
                                                type: string
                                            required:
                                            - from
                                            - to
                                            type: object
                                          maxItems: 100
                                          type: array
                                      type: object
                                  required:
                                  - text
                                  type: object
                              required:
                              - inline
                              type: object
                            parameters:
                              description: Parameters, over the inherited ones. A value may hold `{{ steps.NAME.outputs.KEY
                                }}`.
                              additionalProperties:
                                maxLength: 131072
                                type: string
                              maxProperties: 100
                              type: object
                          type: object
                          x-kubernetes-validations:
                          - message: set implementationSpecRef or implementation.inline, not both
                            rule: '!has(self.implementationSpecRef) || !has(self.implementation)'
                      required:
                      - name
                      type: object
                      x-kubernetes-validations:
                      - message: set implementationSpecRef or implementation.inline, not both
                        rule: '!has(self.implementationSpecRef) || !has(self.implementation)'
                    maxItems: 50
                    type: array
                type: object
              git:
                description: The repository to clone and push to, over the AgentRepository's and the Agent's.
                properties:
                  url:
                    description: The repository's `https://` address. That of the work's issue by default.
                    maxLength: 2048
                    type: string
                  optional:
                    description: With `true`, a run that has neither a `url` nor an issue in a repository
                      clones nothing.
                    type: boolean
                  forge:
                    description: What the server runs. By default that of the work's issue or of a source
                      for the same server, and otherwise `github`.
                    enum:
                    - github
                    - gitea
                    type: string
                  ref:
                    description: The branch, tag or commit to start from. The repository's default branch
                      by default.
                    maxLength: 200
                    minLength: 1
                    type: string
                  branch:
                    description: The branch to push, which is continued if it exists. Named after the
                      issue or the run by default.
                    maxLength: 200
                    minLength: 1
                    type: string
                  secretRef:
                    description: A token (under `token` by default) or a GitHub App. The agent never gets
                      it.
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
                    description: Whether to open a pull request for the branch. By default, if the server
                      is known to be a forge, or `followUp` or `autoMerge` is set.
                    type: boolean
                  followUp:
                    description: Starts runs that answer the pull request's failed checks, reviews and
                      conflicts.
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
                        description: How many runs those events may start before a person has to say `/jangar`.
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
                    description: Merges the pull request once its head has passed its checks and is approved.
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
                    description: '`push` also puts the work of a failed attempt on a branch of its own.'
                    enum:
                    - checkpoint
                    - push
                    type: string
                  draft:
                    description: Whether the pull request is opened as a draft.
                    type: boolean
                  submodules:
                    description: Whether to clone the submodules. When absent, a repository that has any
                      gets a warning.
                    type: boolean
                  lfs:
                    description: Whether to use Git LFS. When absent, a repository that uses it gets a
                      warning.
                    type: boolean
                  workflows:
                    description: Whether the push may change `.github/workflows`. When absent, a token's
                      own rights decide, and an App may not.
                    type: boolean
                type: object
              repositoryRef:
                description: The AgentRepository to work in. By default, the one at the run's git URL.
                properties:
                  name:
                    description: The name of an object in the same namespace.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                required:
                - name
                type: object
              checkpoint:
                description: How its work is saved, over the Agent's `defaults.checkpoint`.
                properties:
                  intervalSeconds:
                    description: How often changed work is saved while the agent works. 120 by default;
                      0 is only at its end.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                  resume:
                    description: Whether a new attempt starts from the checkpoint. By default, for the
                      formats `claude`, `codex`, `gemini` and `opencode`.
                    type: boolean
                type: object
              memoryRef:
                description: A Memory in place of the Agent's. The Agent must allow its Secret.
                properties:
                  name:
                    description: The name of an object in the same namespace.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                required:
                - name
                type: object
              parameters:
                description: Values that templates read as `parameters`.
                additionalProperties:
                  maxLength: 131072
                  type: string
                maxProperties: 100
                type: object
              secrets:
                description: Secrets whose keys become environment variables. The Agent must allow them.
                items:
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                  type: string
                maxItems: 64
                type: array
              riskTags:
                description: 'For policies: what is risky about it, such as `production`.'
                items:
                  maxLength: 256
                  type: string
                maxItems: 100
                type: array
              mcpServers:
                description: 'For policies: the MCP servers that it uses, besides those in its Agent''s
                  `mcp`.'
                items:
                  maxLength: 256
                  type: string
                maxItems: 100
                type: array
              tools:
                description: 'For policies: the tools that it uses.'
                items:
                  maxLength: 256
                  type: string
                maxItems: 100
                type: array
              priority:
                description: Among the waiting runs of a namespace, a higher one starts first.
                default: 0
                maximum: 2147483647
                minimum: -2147483648
                type: integer
              timeoutSeconds:
                description: How long each attempt may run, not counting the queue. 0 is no limit.
                maximum: 2147483647
                minimum: 0
                type: integer
              idleTimeoutSeconds:
                description: How long the agent may print nothing before its attempt ends as `Timeout`.
                  0 is no limit.
                maximum: 2147483647
                minimum: 0
                type: integer
              inputTimeoutSeconds:
                description: How long the run waits for the answer to `ask-human` before it ends as `Timeout`.
                  3 days by default; 0 is no limit.
                maximum: 2147483647
                minimum: 0
                type: integer
              budget:
                description: What all attempts and steps may spend together. The Agent's `budget` caps
                  it.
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
              ttlSecondsAfterFinished:
                description: 'When to delete the finished run; 0 keeps it. When absent: after 30 days,
                  or never if Argo CD, Flux or Helm manages it.'
                maximum: 2147483647
                minimum: 0
                type: integer
              implementationSpecRef:
                description: The ImplementationSpec that holds the work.
                properties:
                  name:
                    description: The name of an object in the same namespace.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                required:
                - name
                type: object
              implementation:
                description: The work, written in place.
                properties:
                  inline:
                    description: The work, as an ImplementationSpec would hold it.
                    properties:
                      text:
                        description: 'The task: at most 128 KiB of UTF-8. It is data, never a template.'
                        maxLength: 131072
                        minLength: 1
                        type: string
                        x-kubernetes-validations:
                        - message: 'the text is over 128 KiB of UTF-8: shorten it, and link to the rest
                            with source.url'
                          rule: size(bytes(self)) <= 131072
                      summary:
                        description: The task in a line. The first line of `text` when absent.
                        maxLength: 256
                        type: string
                      description:
                        description: Background for people.
                        maxLength: 131072
                        type: string
                      acceptanceCriteria:
                        description: What must hold when the work is done.
                        items:
                          maxLength: 4096
                          type: string
                        maxItems: 50
                        type: array
                      labels:
                        description: Labels, as on an issue.
                        items:
                          maxLength: 256
                          type: string
                        maxItems: 100
                        type: array
                      source:
                        description: Where the work came from.
                        properties:
                          provider:
                            description: Where the work came from.
                            enum:
                            - github
                            - linear
                            - gitea
                            - manual
                            - custom
                            type: string
                          externalId:
                            description: Its id at the provider, such as `owner/repo#12` or `LIN-123`.
                            maxLength: 256
                            type: string
                          url:
                            description: Where people can read it.
                            maxLength: 2048
                            type: string
                        required:
                        - provider
                        type: object
                      images:
                        description: The images of the issue, which a run that the issue started finds
                          in `.jangar/images`.
                        items:
                          maxLength: 2048
                          type: string
                        maxItems: 10
                        type: array
                      contract:
                        description: The parameters that the work needs.
                        properties:
                          requiredKeys:
                            description: Parameters that a run must supply.
                            items:
                              maxLength: 256
                              type: string
                            maxItems: 100
                            type: array
                          mappings:
                            description: Other names under which a run may supply them.
                            items:
                              properties:
                                from:
                                  description: A parameter that a run may supply.
                                  maxLength: 256
                                  type: string
                                to:
                                  description: The parameter that takes its value, unless the run supplies
                                    that one too.
                                  maxLength: 256
                                  type: string
                              required:
                              - from
                              - to
                              type: object
                            maxItems: 100
                            type: array
                        type: object
                    required:
                    - text
                    type: object
                required:
                - inline
                type: object
              resumeFrom:
                description: The run whose workspace, session and branch this one continues.
                properties:
                  name:
                    description: A finished run of the same namespace.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                  instruction:
                    description: What the agent is told, in place of the work's text. Without it, the
                      agent goes on with its task.
                    maxLength: 131072
                    minLength: 1
                    type: string
                  optional:
                    description: With `true`, the run starts afresh if it cannot or may not have that
                      run's checkpoint.
                    type: boolean
                required:
                - name
                type: object
              idempotencyKey:
                description: While a run of this Agent with this key exists, another ends as `Duplicate`.
                maxLength: 256
                type: string
              cancel:
                description: Stops the run. It cannot be taken back.
                default: false
                type: boolean
            required:
            - agentRef
            type: object
            x-kubernetes-validations:
            - message: 'a run needs work: set implementationSpecRef.name or implementation.inline'
              rule: has(self.implementationSpecRef) || has(self.implementation) || has(self.workflow)
                && has(self.workflow.steps) && size(self.workflow.steps) > 0
            - message: set implementationSpecRef or implementation.inline, not both
              rule: '!has(self.implementationSpecRef) || !has(self.implementation)'
            - message: 'a cancelled run stays cancelled: use jangar retry'
              rule: self.cancel || !oldSelf.cancel
            - rule: 'has(self.agentRef) ? has(oldSelf.agentRef) && self.agentRef == oldSelf.agentRef :
                !has(oldSelf.agentRef)'
              message: 'agentRef is immutable: create a new run'
              fieldPath: .agentRef
            - rule: 'has(self.runtime) ? has(oldSelf.runtime) && self.runtime == oldSelf.runtime : !has(oldSelf.runtime)'
              message: 'runtime is immutable: create a new run'
              fieldPath: .runtime
            - rule: 'has(self.workload) ? has(oldSelf.workload) && self.workload == oldSelf.workload :
                !has(oldSelf.workload)'
              message: 'workload is immutable: create a new run'
              fieldPath: .workload
            - rule: 'has(self.workflow) ? has(oldSelf.workflow) && self.workflow == oldSelf.workflow :
                !has(oldSelf.workflow)'
              message: 'workflow is immutable: create a new run'
              fieldPath: .workflow
            - rule: 'has(self.git) ? has(oldSelf.git) && self.git == oldSelf.git : !has(oldSelf.git)'
              message: 'git is immutable: create a new run'
              fieldPath: .git
            - rule: 'has(self.repositoryRef) ? has(oldSelf.repositoryRef) && self.repositoryRef == oldSelf.repositoryRef
                : !has(oldSelf.repositoryRef)'
              message: 'repositoryRef is immutable: create a new run'
              fieldPath: .repositoryRef
            - rule: 'has(self.checkpoint) ? has(oldSelf.checkpoint) && self.checkpoint == oldSelf.checkpoint
                : !has(oldSelf.checkpoint)'
              message: 'checkpoint is immutable: create a new run'
              fieldPath: .checkpoint
            - rule: 'has(self.memoryRef) ? has(oldSelf.memoryRef) && self.memoryRef == oldSelf.memoryRef
                : !has(oldSelf.memoryRef)'
              message: 'memoryRef is immutable: create a new run'
              fieldPath: .memoryRef
            - rule: 'has(self.parameters) ? has(oldSelf.parameters) && self.parameters == oldSelf.parameters
                : !has(oldSelf.parameters)'
              message: 'parameters is immutable: create a new run'
              fieldPath: .parameters
            - rule: 'has(self.secrets) ? has(oldSelf.secrets) && self.secrets == oldSelf.secrets : !has(oldSelf.secrets)'
              message: 'secrets is immutable: create a new run'
              fieldPath: .secrets
            - rule: 'has(self.riskTags) ? has(oldSelf.riskTags) && self.riskTags == oldSelf.riskTags :
                !has(oldSelf.riskTags)'
              message: 'riskTags is immutable: create a new run'
              fieldPath: .riskTags
            - rule: 'has(self.mcpServers) ? has(oldSelf.mcpServers) && self.mcpServers == oldSelf.mcpServers
                : !has(oldSelf.mcpServers)'
              message: 'mcpServers is immutable: create a new run'
              fieldPath: .mcpServers
            - rule: 'has(self.tools) ? has(oldSelf.tools) && self.tools == oldSelf.tools : !has(oldSelf.tools)'
              message: 'tools is immutable: create a new run'
              fieldPath: .tools
            - rule: 'has(self.timeoutSeconds) ? has(oldSelf.timeoutSeconds) && self.timeoutSeconds ==
                oldSelf.timeoutSeconds : !has(oldSelf.timeoutSeconds)'
              message: 'timeoutSeconds is immutable: create a new run'
              fieldPath: .timeoutSeconds
            - rule: 'has(self.idleTimeoutSeconds) ? has(oldSelf.idleTimeoutSeconds) && self.idleTimeoutSeconds
                == oldSelf.idleTimeoutSeconds : !has(oldSelf.idleTimeoutSeconds)'
              message: 'idleTimeoutSeconds is immutable: create a new run'
              fieldPath: .idleTimeoutSeconds
            - rule: 'has(self.inputTimeoutSeconds) ? has(oldSelf.inputTimeoutSeconds) && self.inputTimeoutSeconds
                == oldSelf.inputTimeoutSeconds : !has(oldSelf.inputTimeoutSeconds)'
              message: 'inputTimeoutSeconds is immutable: create a new run'
              fieldPath: .inputTimeoutSeconds
            - rule: 'has(self.budget) ? has(oldSelf.budget) && self.budget == oldSelf.budget : !has(oldSelf.budget)'
              message: 'budget is immutable: create a new run'
              fieldPath: .budget
            - rule: 'has(self.implementationSpecRef) ? has(oldSelf.implementationSpecRef) && self.implementationSpecRef
                == oldSelf.implementationSpecRef : !has(oldSelf.implementationSpecRef)'
              message: 'implementationSpecRef is immutable: create a new run'
              fieldPath: .implementationSpecRef
            - rule: 'has(self.implementation) ? has(oldSelf.implementation) && self.implementation ==
                oldSelf.implementation : !has(oldSelf.implementation)'
              message: 'implementation is immutable: create a new run'
              fieldPath: .implementation
            - rule: 'has(self.resumeFrom) ? has(oldSelf.resumeFrom) && self.resumeFrom == oldSelf.resumeFrom
                : !has(oldSelf.resumeFrom)'
              message: 'resumeFrom is immutable: create a new run'
              fieldPath: .resumeFrom
            - rule: 'has(self.idempotencyKey) ? has(oldSelf.idempotencyKey) && self.idempotencyKey ==
                oldSelf.idempotencyKey : !has(oldSelf.idempotencyKey)'
              message: 'idempotencyKey is immutable: create a new run'
              fieldPath: .idempotencyKey
          status:
            description: How far the run has come.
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
              restored:
                description: Set if the object was restored from a backup.
                properties:
                  at:
                    description: When the object was created anew.
                    format: date-time
                    type: string
                  originalUid:
                    description: The uid that it had first. A run's conversation and artifacts are stored
                      under it.
                    type: string
                  originalCreatedAt:
                    description: When it was first created.
                    format: date-time
                    type: string
                  isPartial:
                    description: Whether parts of its status were too large to be saved, or could not
                      be read.
                    type: boolean
                required:
                - at
                - originalUid
                - originalCreatedAt
                type: object
              phase:
                description: '`Succeeded`, `Failed` and `Cancelled` are final.'
                enum:
                - Pending
                - Running
                - Succeeded
                - Failed
                - Cancelled
                type: string
              reason:
                description: Why it is in this phase, in one word.
                type: string
              message:
                description: The same for people. After a failure it ends with the agent's last lines
                  on stderr.
                type: string
              attempt:
                description: The newest attempt, counted from 1.
                type: integer
              runtimeRef:
                description: The newest attempt's workload.
                properties:
                  type:
                    description: The runtime.
                    type: string
                  namespace:
                    description: The run's namespace.
                    type: string
                  name:
                    description: The workload's name, chosen before it is created.
                    type: string
                  runUid:
                    description: The uid of the run that must own it.
                    type: string
                  uid:
                    description: The workload's own id, once it is known to exist.
                    type: string
                  attempt:
                    description: The attempt that the workload is for.
                    type: integer
                  target:
                    description: Where the workload is, if not in Kubernetes.
                    additionalProperties:
                      type: string
                    type: object
                required:
                - type
                - namespace
                - name
                - runUid
                type: object
              plan:
                description: The plan that was fixed at submission, and that every attempt follows.
                properties:
                  hash:
                    description: The SHA-256 of the plan.
                    type: string
                  provider:
                    description: The AgentProvider that it was made from.
                    type: string
                  implementationUid:
                    description: The uid of the ImplementationSpec that it was made from.
                    type: string
                  timeoutSeconds:
                    description: How long each attempt may run.
                    type: integer
                  retryLimit:
                    description: The Agent's `retryLimit` at that time.
                    type: integer
                  budget:
                    description: The run's budget, under the Agent's ceiling.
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
                  memory:
                    description: The Memory that its agent remembers in, if that is of the type `postgres`.
                    type: string
                  repository:
                    description: The AgentRepository that it works in.
                    type: string
                  origin:
                    description: 'With `resumeFrom`: the run that began the work, after which the branch
                      is named.'
                    properties:
                      name:
                        description: The run's name.
                        type: string
                      uid:
                        description: Its uid.
                        type: string
                    required:
                    - name
                    - uid
                    type: object
                required:
                - hash
                - provider
                type: object
              startedAt:
                description: When the first attempt started.
                format: date-time
                type: string
              finishedAt:
                description: When it reached its final phase.
                format: date-time
                type: string
              retryAt:
                description: When the next attempt is due.
                format: date-time
                type: string
              stopping:
                description: Set while the operator waits for an attempt that it has told to stop.
                properties:
                  reason:
                    description: The reason with which the attempt will end.
                    type: string
                  message:
                    description: The same for people.
                    type: string
                required:
                - reason
                - message
                type: object
              exitCode:
                description: The agent's exit code.
                type: integer
              artifacts:
                description: The files that were kept.
                items:
                  properties:
                    name:
                      description: The artifact's name.
                      type: string
                    key:
                      description: Its key in the object store.
                      type: string
                    url:
                      description: Its address, where the agent stored it by itself.
                      type: string
                    size:
                      description: Its size in bytes.
                      type: integer
                    error:
                      description: Why it could not be kept.
                      type: string
                  required:
                  - name
                  type: object
                type: array
              outputs:
                description: Values that the agent set.
                additionalProperties:
                  type: string
                type: object
              usage:
                description: What the agent spent.
                properties:
                  inputTokens:
                    description: Tokens read, cached ones included.
                    type: integer
                  cachedInputTokens:
                    description: Tokens read from the model's cache.
                    type: integer
                  outputTokens:
                    description: Tokens written.
                    type: integer
                  costUsd:
                    description: The cost in US dollars, where it is known.
                    type: number
                type: object
              attemptsWithoutCost:
                description: How many attempts reported no cost, and so are missing from `usage.costUsd`.
                type: integer
              attribution:
                description: Under what the ledger counts its `usage`.
                properties:
                  agent:
                    description: The Agent that runs it.
                    type: string
                  model:
                    description: The model that its command or `JANGAR_MODEL` names.
                    type: string
                  repository:
                    description: The host and the path of its git URL.
                    type: string
                required:
                - agent
                type: object
              allowance:
                description: What the attempt in flight may spend of the budget.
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
              messages:
                description: How the conversation was delivered.
                properties:
                  sent:
                    description: How many of the last attempt's messages NATS acknowledged.
                    type: integer
                  undelivered:
                    description: How many had not reached NATS when it ended. They are stored from the
                      pod's log.
                    type: integer
                  dropped:
                    description: How many a full outbox had to drop.
                    type: integer
                type: object
              checkpoint:
                description: The newest checkpoint of the attempts that have ended.
                properties:
                  takenAt:
                    description: When it was taken. Absent if none was stored.
                    format: date-time
                    type: string
                  size:
                    description: Its size in bytes.
                    type: integer
                  error:
                    description: What is missing from it, and why.
                    type: string
                  message:
                    description: 'For people: what is kept, and the command that goes on from it. Absent
                      once it is pushed.'
                    type: string
                  changes:
                    description: The artifact that holds its changes as a patch, if it has any that were
                      not pushed.
                    type: string
                  pushed:
                    description: Whether its changes are on the run's branch.
                    type: boolean
                  key:
                    description: Where it is in the object store.
                    type: string
                  commits:
                    description: The commits that it builds on.
                    additionalProperties:
                      type: string
                    type: object
                type: object
              session:
                description: The session of the agent's CLI, in the newest attempt that has ended.
                properties:
                  id:
                    description: The id by which the agent's CLI knows the session.
                    type: string
                required:
                - id
                type: object
              question:
                description: The newest question that the agent has asked with `ask-human`.
                properties:
                  number:
                    description: Which of the agent's questions it is, counted from 1.
                    type: integer
                  text:
                    description: What the agent asked.
                    type: string
                  askedAt:
                    description: When it asked.
                    format: date-time
                    type: string
                  answeredAt:
                    description: When the answer came.
                    format: date-time
                    type: string
                  reply:
                    description: The answer, if it came while the run was parked.
                    properties:
                      id:
                        description: The id of the message in the run's inbox.
                        type: string
                      by:
                        description: Who sent it.
                        type: string
                      text:
                        description: What they said.
                        type: string
                    required:
                    - id
                    - by
                    - text
                    type: object
                required:
                - number
                - text
                - askedAt
                type: object
              pauses:
                description: How many attempts ended to wait for an answer, or were suspended. They are
                  no retries.
                type: integer
              policy:
                description: What the policies decided, where there are any.
                properties:
                  decision:
                    description: The strictest decision of the rules that match.
                    enum:
                    - allow
                    - requireApproval
                    - deny
                    type: string
                  policy:
                    description: The AgentPolicy with that rule, or `(default)` for the operator's own.
                    type: string
                  rule:
                    description: The rule.
                    type: string
                  version:
                    description: The policy's generation, or a hash of the operator's default.
                    type: string
                  remediations:
                    description: What `jangar retry --remediate` can apply.
                    items:
                      properties:
                        name:
                          description: What `jangar retry --remediate` calls it.
                          maxLength: 63
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                          type: string
                        description:
                          description: What it changes, for people.
                          maxLength: 256
                          type: string
                        runtime:
                          description: The new run's runtime.
                          properties:
                            type:
                              description: What executes the run.
                              enum:
                              - job
                              - workflow
                              - temporal
                              - custom
                              - pool
                              type: string
                            config:
                              description: Settings of that runtime. It refuses a key that it does not
                                know.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                          type: object
                        pool:
                          description: An AgentPool to run on instead.
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          type: string
                        labels:
                          description: Labels to set on the new run.
                          additionalProperties:
                            maxLength: 256
                            type: string
                          maxProperties: 32
                          type: object
                      required:
                      - name
                      type: object
                    type: array
                  planHash:
                    description: The plan that an approval must name.
                    type: string
                  waitingSince:
                    description: When the run began to wait for an approval.
                    format: date-time
                    type: string
                  review:
                    description: What that plan would do, for as long as the run waits.
                    items:
                      properties:
                        name:
                          description: The part of the plan, such as `Task` or `Command`.
                          type: string
                        value:
                          description: What it is. Of variables, skills and MCP servers it has only the
                            names.
                          type: string
                        digest:
                          description: Changes whenever that part does, also where `value` does not show
                            it.
                          type: string
                        steps:
                          description: 'In a workflow: the steps that it holds for.'
                          items:
                            type: string
                          type: array
                        omitted:
                          description: How many characters were cut from the end of `value`.
                          type: integer
                      required:
                      - name
                      - value
                      - digest
                      type: object
                    type: array
                  approver:
                    description: Who approved or denied it.
                    type: string
                  comment:
                    description: What they said.
                    type: string
                required:
                - decision
                type: object
              workflow:
                description: The progress of a workflow.
                properties:
                  steps:
                    description: The steps, in the order of the spec.
                    items:
                      properties:
                        phase:
                          description: All but `Pending` and `Running` are final.
                          enum:
                          - Pending
                          - Running
                          - Succeeded
                          - Failed
                          - Cancelled
                          - Skipped
                          type: string
                        reason:
                          description: Why it is in this phase, in one word.
                          type: string
                        message:
                          description: The same for people. After a failure it ends with the agent's last
                            lines on stderr.
                          type: string
                        attempt:
                          description: The newest attempt, counted from 1.
                          type: integer
                        runtimeRef:
                          description: The newest attempt's workload.
                          properties:
                            type:
                              description: The runtime.
                              type: string
                            namespace:
                              description: The run's namespace.
                              type: string
                            name:
                              description: The workload's name, chosen before it is created.
                              type: string
                            runUid:
                              description: The uid of the run that must own it.
                              type: string
                            uid:
                              description: The workload's own id, once it is known to exist.
                              type: string
                            attempt:
                              description: The attempt that the workload is for.
                              type: integer
                            target:
                              description: Where the workload is, if not in Kubernetes.
                              additionalProperties:
                                type: string
                              type: object
                          required:
                          - type
                          - namespace
                          - name
                          - runUid
                          type: object
                        plan:
                          description: The plan that was fixed at submission, and that every attempt follows.
                          properties:
                            hash:
                              description: The SHA-256 of the plan.
                              type: string
                            provider:
                              description: The AgentProvider that it was made from.
                              type: string
                            implementationUid:
                              description: The uid of the ImplementationSpec that it was made from.
                              type: string
                            timeoutSeconds:
                              description: How long each attempt may run.
                              type: integer
                            retryLimit:
                              description: The Agent's `retryLimit` at that time.
                              type: integer
                            budget:
                              description: The run's budget, under the Agent's ceiling.
                              properties:
                                maxCostUsd:
                                  description: The cost in US dollars. No limit when absent.
                                  maximum: 1000000
                                  minimum: 0
                                  type: number
                                maxTokens:
                                  description: Tokens read and written, cached ones included. No limit
                                    when absent.
                                  maximum: 1000000000000
                                  minimum: 0
                                  type: integer
                              type: object
                            memory:
                              description: The Memory that its agent remembers in, if that is of the type
                                `postgres`.
                              type: string
                            repository:
                              description: The AgentRepository that it works in.
                              type: string
                            origin:
                              description: 'With `resumeFrom`: the run that began the work, after which
                                the branch is named.'
                              properties:
                                name:
                                  description: The run's name.
                                  type: string
                                uid:
                                  description: Its uid.
                                  type: string
                              required:
                              - name
                              - uid
                              type: object
                          required:
                          - hash
                          - provider
                          type: object
                        startedAt:
                          description: When the first attempt started.
                          format: date-time
                          type: string
                        finishedAt:
                          description: When it reached its final phase.
                          format: date-time
                          type: string
                        retryAt:
                          description: When the next attempt is due.
                          format: date-time
                          type: string
                        stopping:
                          description: Set while the operator waits for an attempt that it has told to
                            stop.
                          properties:
                            reason:
                              description: The reason with which the attempt will end.
                              type: string
                            message:
                              description: The same for people.
                              type: string
                          required:
                          - reason
                          - message
                          type: object
                        exitCode:
                          description: The agent's exit code.
                          type: integer
                        artifacts:
                          description: The files that were kept.
                          items:
                            properties:
                              name:
                                description: The artifact's name.
                                type: string
                              key:
                                description: Its key in the object store.
                                type: string
                              url:
                                description: Its address, where the agent stored it by itself.
                                type: string
                              size:
                                description: Its size in bytes.
                                type: integer
                              error:
                                description: Why it could not be kept.
                                type: string
                            required:
                            - name
                            type: object
                          type: array
                        outputs:
                          description: Values that the agent set.
                          additionalProperties:
                            type: string
                          type: object
                        usage:
                          description: What the agent spent.
                          properties:
                            inputTokens:
                              description: Tokens read, cached ones included.
                              type: integer
                            cachedInputTokens:
                              description: Tokens read from the model's cache.
                              type: integer
                            outputTokens:
                              description: Tokens written.
                              type: integer
                            costUsd:
                              description: The cost in US dollars, where it is known.
                              type: number
                          type: object
                        attemptsWithoutCost:
                          description: How many attempts reported no cost, and so are missing from `usage.costUsd`.
                          type: integer
                        attribution:
                          description: Under what the ledger counts its `usage`.
                          properties:
                            agent:
                              description: The Agent that runs it.
                              type: string
                            model:
                              description: The model that its command or `JANGAR_MODEL` names.
                              type: string
                            repository:
                              description: The host and the path of its git URL.
                              type: string
                          required:
                          - agent
                          type: object
                        allowance:
                          description: What the attempt in flight may spend of the budget.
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
                        messages:
                          description: How the conversation was delivered.
                          properties:
                            sent:
                              description: How many of the last attempt's messages NATS acknowledged.
                              type: integer
                            undelivered:
                              description: How many had not reached NATS when it ended. They are stored
                                from the pod's log.
                              type: integer
                            dropped:
                              description: How many a full outbox had to drop.
                              type: integer
                          type: object
                        checkpoint:
                          description: The newest checkpoint of the attempts that have ended.
                          properties:
                            takenAt:
                              description: When it was taken. Absent if none was stored.
                              format: date-time
                              type: string
                            size:
                              description: Its size in bytes.
                              type: integer
                            error:
                              description: What is missing from it, and why.
                              type: string
                            message:
                              description: 'For people: what is kept, and the command that goes on from
                                it. Absent once it is pushed.'
                              type: string
                            changes:
                              description: The artifact that holds its changes as a patch, if it has any
                                that were not pushed.
                              type: string
                            pushed:
                              description: Whether its changes are on the run's branch.
                              type: boolean
                            key:
                              description: Where it is in the object store.
                              type: string
                            commits:
                              description: The commits that it builds on.
                              additionalProperties:
                                type: string
                              type: object
                          type: object
                        session:
                          description: The session of the agent's CLI, in the newest attempt that has
                            ended.
                          properties:
                            id:
                              description: The id by which the agent's CLI knows the session.
                              type: string
                          required:
                          - id
                          type: object
                        question:
                          description: The newest question that the agent has asked with `ask-human`.
                          properties:
                            number:
                              description: Which of the agent's questions it is, counted from 1.
                              type: integer
                            text:
                              description: What the agent asked.
                              type: string
                            askedAt:
                              description: When it asked.
                              format: date-time
                              type: string
                            answeredAt:
                              description: When the answer came.
                              format: date-time
                              type: string
                            reply:
                              description: The answer, if it came while the run was parked.
                              properties:
                                id:
                                  description: The id of the message in the run's inbox.
                                  type: string
                                by:
                                  description: Who sent it.
                                  type: string
                                text:
                                  description: What they said.
                                  type: string
                              required:
                              - id
                              - by
                              - text
                              type: object
                          required:
                          - number
                          - text
                          - askedAt
                          type: object
                        pauses:
                          description: How many attempts ended to wait for an answer, or were suspended.
                            They are no retries.
                          type: integer
                        name:
                          description: The step's name.
                          type: string
                        iteration:
                          description: The newest iteration, counted from 1. Attempts are counted within
                            it.
                          type: integer
                        waitingSince:
                          description: When it began to wait for its signal.
                          format: date-time
                          type: string
                        signal:
                          description: The data of its signal, once that has come.
                          additionalProperties:
                            type: string
                          type: object
                        compensation:
                          description: How far its `compensate` has come.
                          properties:
                            phase:
                              description: All but `Pending` and `Running` are final.
                              enum:
                              - Pending
                              - Running
                              - Succeeded
                              - Failed
                              - Cancelled
                              - Skipped
                              type: string
                            reason:
                              description: Why it is in this phase, in one word.
                              type: string
                            message:
                              description: The same for people. After a failure it ends with the agent's
                                last lines on stderr.
                              type: string
                            attempt:
                              description: The newest attempt, counted from 1.
                              type: integer
                            runtimeRef:
                              description: The newest attempt's workload.
                              properties:
                                type:
                                  description: The runtime.
                                  type: string
                                namespace:
                                  description: The run's namespace.
                                  type: string
                                name:
                                  description: The workload's name, chosen before it is created.
                                  type: string
                                runUid:
                                  description: The uid of the run that must own it.
                                  type: string
                                uid:
                                  description: The workload's own id, once it is known to exist.
                                  type: string
                                attempt:
                                  description: The attempt that the workload is for.
                                  type: integer
                                target:
                                  description: Where the workload is, if not in Kubernetes.
                                  additionalProperties:
                                    type: string
                                  type: object
                              required:
                              - type
                              - namespace
                              - name
                              - runUid
                              type: object
                            plan:
                              description: The plan that was fixed at submission, and that every attempt
                                follows.
                              properties:
                                hash:
                                  description: The SHA-256 of the plan.
                                  type: string
                                provider:
                                  description: The AgentProvider that it was made from.
                                  type: string
                                implementationUid:
                                  description: The uid of the ImplementationSpec that it was made from.
                                  type: string
                                timeoutSeconds:
                                  description: How long each attempt may run.
                                  type: integer
                                retryLimit:
                                  description: The Agent's `retryLimit` at that time.
                                  type: integer
                                budget:
                                  description: The run's budget, under the Agent's ceiling.
                                  properties:
                                    maxCostUsd:
                                      description: The cost in US dollars. No limit when absent.
                                      maximum: 1000000
                                      minimum: 0
                                      type: number
                                    maxTokens:
                                      description: Tokens read and written, cached ones included. No limit
                                        when absent.
                                      maximum: 1000000000000
                                      minimum: 0
                                      type: integer
                                  type: object
                                memory:
                                  description: The Memory that its agent remembers in, if that is of the
                                    type `postgres`.
                                  type: string
                                repository:
                                  description: The AgentRepository that it works in.
                                  type: string
                                origin:
                                  description: 'With `resumeFrom`: the run that began the work, after
                                    which the branch is named.'
                                  properties:
                                    name:
                                      description: The run's name.
                                      type: string
                                    uid:
                                      description: Its uid.
                                      type: string
                                  required:
                                  - name
                                  - uid
                                  type: object
                              required:
                              - hash
                              - provider
                              type: object
                            startedAt:
                              description: When the first attempt started.
                              format: date-time
                              type: string
                            finishedAt:
                              description: When it reached its final phase.
                              format: date-time
                              type: string
                            retryAt:
                              description: When the next attempt is due.
                              format: date-time
                              type: string
                            stopping:
                              description: Set while the operator waits for an attempt that it has told
                                to stop.
                              properties:
                                reason:
                                  description: The reason with which the attempt will end.
                                  type: string
                                message:
                                  description: The same for people.
                                  type: string
                              required:
                              - reason
                              - message
                              type: object
                            exitCode:
                              description: The agent's exit code.
                              type: integer
                            artifacts:
                              description: The files that were kept.
                              items:
                                properties:
                                  name:
                                    description: The artifact's name.
                                    type: string
                                  key:
                                    description: Its key in the object store.
                                    type: string
                                  url:
                                    description: Its address, where the agent stored it by itself.
                                    type: string
                                  size:
                                    description: Its size in bytes.
                                    type: integer
                                  error:
                                    description: Why it could not be kept.
                                    type: string
                                required:
                                - name
                                type: object
                              type: array
                            outputs:
                              description: Values that the agent set.
                              additionalProperties:
                                type: string
                              type: object
                            usage:
                              description: What the agent spent.
                              properties:
                                inputTokens:
                                  description: Tokens read, cached ones included.
                                  type: integer
                                cachedInputTokens:
                                  description: Tokens read from the model's cache.
                                  type: integer
                                outputTokens:
                                  description: Tokens written.
                                  type: integer
                                costUsd:
                                  description: The cost in US dollars, where it is known.
                                  type: number
                              type: object
                            attemptsWithoutCost:
                              description: How many attempts reported no cost, and so are missing from
                                `usage.costUsd`.
                              type: integer
                            attribution:
                              description: Under what the ledger counts its `usage`.
                              properties:
                                agent:
                                  description: The Agent that runs it.
                                  type: string
                                model:
                                  description: The model that its command or `JANGAR_MODEL` names.
                                  type: string
                                repository:
                                  description: The host and the path of its git URL.
                                  type: string
                              required:
                              - agent
                              type: object
                            allowance:
                              description: What the attempt in flight may spend of the budget.
                              properties:
                                maxCostUsd:
                                  description: The cost in US dollars. No limit when absent.
                                  maximum: 1000000
                                  minimum: 0
                                  type: number
                                maxTokens:
                                  description: Tokens read and written, cached ones included. No limit
                                    when absent.
                                  maximum: 1000000000000
                                  minimum: 0
                                  type: integer
                              type: object
                            messages:
                              description: How the conversation was delivered.
                              properties:
                                sent:
                                  description: How many of the last attempt's messages NATS acknowledged.
                                  type: integer
                                undelivered:
                                  description: How many had not reached NATS when it ended. They are stored
                                    from the pod's log.
                                  type: integer
                                dropped:
                                  description: How many a full outbox had to drop.
                                  type: integer
                              type: object
                            checkpoint:
                              description: The newest checkpoint of the attempts that have ended.
                              properties:
                                takenAt:
                                  description: When it was taken. Absent if none was stored.
                                  format: date-time
                                  type: string
                                size:
                                  description: Its size in bytes.
                                  type: integer
                                error:
                                  description: What is missing from it, and why.
                                  type: string
                                message:
                                  description: 'For people: what is kept, and the command that goes on
                                    from it. Absent once it is pushed.'
                                  type: string
                                changes:
                                  description: The artifact that holds its changes as a patch, if it has
                                    any that were not pushed.
                                  type: string
                                pushed:
                                  description: Whether its changes are on the run's branch.
                                  type: boolean
                                key:
                                  description: Where it is in the object store.
                                  type: string
                                commits:
                                  description: The commits that it builds on.
                                  additionalProperties:
                                    type: string
                                  type: object
                              type: object
                            session:
                              description: The session of the agent's CLI, in the newest attempt that
                                has ended.
                              properties:
                                id:
                                  description: The id by which the agent's CLI knows the session.
                                  type: string
                              required:
                              - id
                              type: object
                            question:
                              description: The newest question that the agent has asked with `ask-human`.
                              properties:
                                number:
                                  description: Which of the agent's questions it is, counted from 1.
                                  type: integer
                                text:
                                  description: What the agent asked.
                                  type: string
                                askedAt:
                                  description: When it asked.
                                  format: date-time
                                  type: string
                                answeredAt:
                                  description: When the answer came.
                                  format: date-time
                                  type: string
                                reply:
                                  description: The answer, if it came while the run was parked.
                                  properties:
                                    id:
                                      description: The id of the message in the run's inbox.
                                      type: string
                                    by:
                                      description: Who sent it.
                                      type: string
                                    text:
                                      description: What they said.
                                      type: string
                                  required:
                                  - id
                                  - by
                                  - text
                                  type: object
                              required:
                              - number
                              - text
                              - askedAt
                              type: object
                            pauses:
                              description: How many attempts ended to wait for an answer, or were suspended.
                                They are no retries.
                              type: integer
                          type: object
                      required:
                      - name
                      type: object
                    type: array
                type: object
              queueOrder:
                description: Of the waiting runs that have one priority and were created in one second,
                  the one with the lowest starts first.
                type: integer
            type: object
    selectableFields:
    - jsonPath: .status.phase
    - jsonPath: .spec.agentRef.name
