# Generated from the models by `make generate`.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: agentrepositories.agents.jangar.dev
spec:
  group: agents.jangar.dev
  scope: Namespaced
  names:
    kind: AgentRepository
    plural: agentrepositories
    singular: agentrepository
    shortNames:
    - agrepo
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
      name: URL
      jsonPath: .spec.git.url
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
        description: A repository, and what an agent needs to work in it.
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
            description: The repository, its setup and its checks.
            properties:
              git:
                description: The repository, and how runs push to it. It wins over the Agent's `defaults.git`.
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
              workload:
                description: The container, over the provider's defaults.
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
              env:
                description: Environment variables of `setup`, the agent and `checks`. They win over the
                  Agent's.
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
              services:
                description: Containers beside the agent, such as a database. They are ready before `setup`.
                items:
                  properties:
                    name:
                      description: The service's name. Its container is called `service-NAME`.
                      maxLength: 55
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                    image:
                      description: Its image, which must be able to run as a user other than root.
                      maxLength: 512
                      minLength: 1
                      type: string
                    command:
                      description: The program, in place of the image's entrypoint.
                      items:
                        maxLength: 16384
                        type: string
                      maxItems: 64
                      type: array
                    args:
                      description: Its arguments, in place of the image's.
                      items:
                        maxLength: 16384
                        type: string
                      maxItems: 64
                      type: array
                    env:
                      description: Its environment variables.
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
                      maxItems: 64
                      type: array
                    ports:
                      description: Its ports.
                      items:
                        properties:
                          containerPort:
                            description: A port that the service listens on. The agent reaches it on `localhost`.
                            maximum: 65535
                            minimum: 1
                            type: integer
                        required:
                        - containerPort
                        type: object
                      maxItems: 16
                      type: array
                    readinessProbe:
                      description: Tells when it is ready. By default, when its first port takes a connection.
                      properties:
                        exec:
                          description: Runs a program in the service's container.
                          properties:
                            command:
                              description: The program and its arguments. It must exit with 0.
                              items:
                                maxLength: 16384
                                type: string
                              maxItems: 64
                              type: array
                          required:
                          - command
                          type: object
                        tcpSocket:
                          description: Connects to a port.
                          properties:
                            port:
                              description: The port that must take a connection.
                              maximum: 65535
                              minimum: 1
                              type: integer
                          required:
                          - port
                          type: object
                        httpGet:
                          description: Sends a request.
                          properties:
                            port:
                              description: The port to ask.
                              maximum: 65535
                              minimum: 1
                              type: integer
                            path:
                              description: The path that must answer with a status below 400.
                              default: /
                              maxLength: 4096
                              minLength: 1
                              type: string
                          required:
                          - port
                          type: object
                        timeoutSeconds:
                          description: How long one try may take.
                          default: 5
                          maximum: 300
                          minimum: 1
                          type: integer
                      type: object
                      x-kubernetes-validations:
                      - message: set one of exec, tcpSocket and httpGet
                        rule: '[has(self.exec), has(self.tcpSocket), has(self.httpGet)].exists_one(x,
                          x)'
                    resources:
                      description: Its CPU and memory.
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
                    runAsUser:
                      description: Its user's id, if the image does not work with the agent's.
                      maximum: 2147483647
                      minimum: 1
                      type: integer
                  required:
                  - name
                  - image
                  type: object
                maxItems: 8
                type: array
              setup:
                description: Shell commands that prepare the workspace, after the clone and before the
                  agent.
                items:
                  maxLength: 16384
                  minLength: 1
                  type: string
                maxItems: 32
                type: array
              setupSecrets:
                description: Secrets whose keys become environment variables of `setup`, and of nothing
                  else.
                items:
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                  type: string
                maxItems: 16
                type: array
              setupTimeoutSeconds:
                description: How long all of `setup` may take.
                default: 1800
                maximum: 86400
                minimum: 1
                type: integer
              cache:
                description: What is kept of `setup` for later runs.
                properties:
                  paths:
                    description: The files and folders to keep. A relative path is in the workspace, and
                      `~` is the home.
                    items:
                      maxLength: 4096
                      minLength: 1
                      type: string
                    maxItems: 16
                    minItems: 1
                    type: array
                  keyFiles:
                    description: Patterns, as in `.gitignore`, for the files whose change makes a new
                      cache.
                    items:
                      maxLength: 4096
                      minLength: 1
                      type: string
                    maxItems: 16
                    type: array
                required:
                - paths
                type: object
              checks:
                description: Shell commands that must pass when the agent has finished.
                items:
                  maxLength: 16384
                  minLength: 1
                  type: string
                maxItems: 32
                type: array
              checkTimeoutSeconds:
                description: How long one check may take before it counts as failed.
                default: 1800
                maximum: 86400
                minimum: 1
                type: integer
              maxCheckRounds:
                description: How often the agent is asked to fix failed checks.
                default: 2
                maximum: 20
                minimum: 0
                type: integer
              protectedPaths:
                description: Patterns, as in `.gitignore`, for the files that no push may change.
                items:
                  maxLength: 4096
                  minLength: 1
                  type: string
                maxItems: 256
                type: array
              instructions:
                description: What every agent is told about the repository, after its system prompt.
                maxLength: 131072
                type: string
            required:
            - git
            type: object
            x-kubernetes-validations:
            - message: a repository needs git.url
              rule: has(self.git.url)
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
