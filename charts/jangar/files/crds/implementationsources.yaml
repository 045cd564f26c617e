# Generated from the models by `make generate`.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: implementationsources.agents.jangar.dev
spec:
  group: agents.jangar.dev
  scope: Namespaced
  names:
    kind: ImplementationSource
    plural: implementationsources
    singular: implementationsource
    shortNames:
    - isrc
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
      jsonPath: .spec.provider
    - type: string
      name: Ready
      jsonPath: .status.conditions[?(@.type=="Ready")].status
    - type: string
      name: Reason
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
    - type: date
      name: Synced
      jsonPath: .status.lastSyncedAt
    - type: string
      name: Last delivery
      jsonPath: .status.lastDelivery.message
      priority: 1
    - type: date
      name: Age
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        description: An issue tracker that work comes from.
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
            description: The tracker, its credentials and which issues to handle.
            properties:
              provider:
                description: The issue tracker.
                enum:
                - github
                - linear
                - gitea
                type: string
              auth:
                description: The credentials for its API.
                properties:
                  secretRef:
                    description: The token for the provider's API. For a GitHub App, a Secret with the
                      keys `githubAppID` and `githubAppPrivateKey`.
                    properties:
                      name:
                        description: The name of a Secret in the same namespace.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        type: string
                      key:
                        description: The key within the Secret.
                        default: token
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                    required:
                    - name
                    type: object
                required:
                - secretRef
                type: object
              webhook:
                description: The webhook by which it reports changes.
                properties:
                  enabled:
                    description: Whether webhook deliveries are accepted.
                    default: false
                    type: boolean
                  secretRef:
                    description: The secret that signs deliveries. `auth.secretRef` when absent.
                    properties:
                      name:
                        description: The name of a Secret in the same namespace.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        type: string
                      key:
                        description: The key within the Secret.
                        default: token
                        maxLength: 253
                        pattern: ^[-._a-zA-Z0-9]+$
                        type: string
                    required:
                    - name
                    type: object
                type: object
              scope:
                description: Which issues the source handles. All of them when absent.
                properties:
                  repository:
                    description: 'For GitHub and Gitea: only this repository, as `owner/repo`.'
                    maxLength: 256
                    type: string
                  organization:
                    description: Only this owner of repositories, or this Linear workspace by its id or
                      the name in its URLs.
                    maxLength: 256
                    type: string
                  project:
                    description: 'For Linear: only this project, by its name or id.'
                    maxLength: 256
                    type: string
                  team:
                    description: 'For Linear: only this team, by its key, name or id.'
                    maxLength: 256
                    type: string
                  labels:
                    description: Only issues with all of these labels.
                    items:
                      maxLength: 256
                      type: string
                    maxItems: 100
                    type: array
                type: object
              apiUrl:
                description: The provider's API, where it is not the public one. Its host must be among
                  the operator's `JANGAR_SOURCE_HOSTS`. Gitea's is required, and ends in `/api/v1`.
                maxLength: 2048
                type: string
              trustedUsers:
                description: Logins whose reviews and comments reach the agent although they have no write
                  access, such as `review-helper[bot]`.
                items:
                  maxLength: 256
                  type: string
                maxItems: 100
                type: array
              trigger:
                description: Starts runs. Without it, issues only become ImplementationSpecs.
                properties:
                  labels:
                    description: An issue starts a run when it has gained all of these.
                    items:
                      maxLength: 256
                      type: string
                    maxItems: 20
                    minItems: 1
                    type: array
                  runTemplate:
                    description: The spec of that run, and of follow-ups, without the work.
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
                                  description: Its name in the pod. Names that start with `jangar-` are
                                    reserved.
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
                                  description: 'For `pvc`: the PersistentVolumeClaim. The Agent must allow
                                    one that a run names.'
                                  maxLength: 253
                                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                  type: string
                                secretName:
                                  description: 'For `secret`: the Secret.'
                                  maxLength: 253
                                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                  type: string
                                configMapName:
                                  description: 'For `configMap`: the ConfigMap. The Agent must allow one
                                    that a run names.'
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
                      workflow:
                        description: 'For the `workflow` runtime: the steps.'
                        properties:
                          steps:
                            description: The steps. With none, the run is one step called `main`.
                            items:
                              properties:
                                implementationSpecRef:
                                  description: The ImplementationSpec that holds the work, in place of
                                    the inherited work.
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
                                          description: 'The task: at most 128 KiB of UTF-8. It is data,
                                            never a template.'
                                          maxLength: 131072
                                          minLength: 1
                                          type: string
                                          x-kubernetes-validations:
                                          - message: 'the text is over 128 KiB of UTF-8: shorten it, and
                                              link to the rest with source.url'
                                            rule: size(bytes(self)) <= 131072
                                        summary:
                                          description: The task in a line. The first line of `text` when
                                            absent.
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
                                  description: Parameters, over the inherited ones. A value may hold `{{
                                    steps.NAME.outputs.KEY }}`.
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
                                  description: The steps that must end first. When absent, the one before
                                    it; `[]` for none.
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
                                      description: How long to wait before the step fails. 0 or absent
                                        is for ever.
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
                                      description: 'The image that holds the agent''s program: any Linux
                                        image. Jangar''s own by default.'
                                      maxLength: 512
                                      type: string
                                    injectRunner:
                                      description: '`false` if the image has `/usr/local/bin/agent-runner`,
                                        which is otherwise copied in.'
                                      type: boolean
                                    resources:
                                      description: The container's CPU and memory.
                                      properties:
                                        requests:
                                          description: 'What the container is sure to get, such as `cpu:
                                            500m`.'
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
                                            description: Where it appears. A volume at `/workspace` replaces
                                              the empty workspace.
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
                                            description: 'For `pvc`: the PersistentVolumeClaim. The Agent
                                              must allow one that a run names.'
                                            maxLength: 253
                                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                            type: string
                                          secretName:
                                            description: 'For `secret`: the Secret.'
                                            maxLength: 253
                                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                            type: string
                                          configMapName:
                                            description: 'For `configMap`: the ConfigMap. The Agent must
                                              allow one that a run names.'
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
                                      description: Labels of the pod and its Job. The Agent must allow
                                        those that a run sets.
                                      additionalProperties:
                                        maxLength: 63
                                        type: string
                                      maxProperties: 32
                                      type: object
                                    annotations:
                                      description: Annotations of the pod. The Agent must allow those
                                        that a run sets.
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
                                      description: The repository's `https://` address. That of the work's
                                        issue by default.
                                      maxLength: 2048
                                      type: string
                                    optional:
                                      description: With `true`, a run that has neither a `url` nor an
                                        issue in a repository clones nothing.
                                      type: boolean
                                    forge:
                                      description: What the server runs. By default that of the work's
                                        issue or of a source for the same server, and otherwise `github`.
                                      enum:
                                      - github
                                      - gitea
                                      type: string
                                    ref:
                                      description: The branch, tag or commit to start from. The repository's
                                        default branch by default.
                                      maxLength: 200
                                      minLength: 1
                                      type: string
                                    branch:
                                      description: The branch to push, which is continued if it exists.
                                        Named after the issue or the run by default.
                                      maxLength: 200
                                      minLength: 1
                                      type: string
                                    secretRef:
                                      description: A token (under `token` by default) or a GitHub App.
                                        The agent never gets it.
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
                                        if the server is known to be a forge, or `followUp` or `autoMerge`
                                        is set.
                                      type: boolean
                                    followUp:
                                      description: Starts runs that answer the pull request's failed checks,
                                        reviews and conflicts.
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
                                          description: How many runs those events may start before a person
                                            has to say `/jangar`.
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
                                              description: Tokens read and written, cached ones included.
                                                No limit when absent.
                                              maximum: 1000000000000
                                              minimum: 0
                                              type: integer
                                          type: object
                                      type: object
                                    autoMerge:
                                      description: Merges the pull request once its head has passed its
                                        checks and is approved.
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
                                      description: '`squash`, the default, pushes the work as one commit.
                                        `keep` pushes the agent''s own.'
                                      enum:
                                      - squash
                                      - keep
                                      type: string
                                    onFailure:
                                      description: '`push` also puts the work of a failed attempt on a
                                        branch of its own.'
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
                                      description: Whether to use Git LFS. When absent, a repository that
                                        uses it gets a warning.
                                      type: boolean
                                    workflows:
                                      description: Whether the push may change `.github/workflows`. When
                                        absent, a token's own rights decide, and an App may not.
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
                                      description: How often changed work is saved while the agent works.
                                        120 by default; 0 is only at its end.
                                      maximum: 2147483647
                                      minimum: 0
                                      type: integer
                                    resume:
                                      description: Whether a new attempt starts from the checkpoint. By
                                        default, for the formats `claude`, `codex`, `gemini` and `opencode`.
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
                                      description: Ends the loop when it holds after an iteration. If
                                        it never does, the step fails.
                                      maxLength: 1024
                                      minLength: 1
                                      type: string
                                  required:
                                  - maxIterations
                                  type: object
                                retries:
                                  description: How many more attempts the step gets, in place of the Agent's
                                    `retryLimit`.
                                  maximum: 100
                                  minimum: 0
                                  type: integer
                                retryBackoffSeconds:
                                  description: The pause after its agent's first failure. It doubles with
                                    each further one.
                                  maximum: 2147483647
                                  minimum: 0
                                  type: integer
                                timeoutSeconds:
                                  description: How long an attempt may run, in place of the run's `timeoutSeconds`.
                                  maximum: 2147483647
                                  minimum: 0
                                  type: integer
                                compensate:
                                  description: What undoes the step if the run fails after it. It inherits
                                    from the step.
                                  properties:
                                    implementationSpecRef:
                                      description: The ImplementationSpec that holds the work, in place
                                        of the inherited work.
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
                                              description: 'The task: at most 128 KiB of UTF-8. It is
                                                data, never a template.'
                                              maxLength: 131072
                                              minLength: 1
                                              type: string
                                              x-kubernetes-validations:
                                              - message: 'the text is over 128 KiB of UTF-8: shorten it,
                                                  and link to the rest with source.url'
                                                rule: size(bytes(self)) <= 131072
                                            summary:
                                              description: The task in a line. The first line of `text`
                                                when absent.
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
                                              description: The images of the issue, which a run that the
                                                issue started finds in `.jangar/images`.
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
                                                  description: Other names under which a run may supply
                                                    them.
                                                  items:
                                                    properties:
                                                      from:
                                                        description: A parameter that a run may supply.
                                                        maxLength: 256
                                                        type: string
                                                      to:
                                                        description: The parameter that takes its value,
                                                          unless the run supplies that one too.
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
                                      description: Parameters, over the inherited ones. A value may hold
                                        `{{ steps.NAME.outputs.KEY }}`.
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
                        description: The repository to clone and push to, over the AgentRepository's and
                          the Agent's.
                        properties:
                          url:
                            description: The repository's `https://` address. That of the work's issue
                              by default.
                            maxLength: 2048
                            type: string
                          optional:
                            description: With `true`, a run that has neither a `url` nor an issue in a
                              repository clones nothing.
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
                            description: The branch to push, which is continued if it exists. Named after
                              the issue or the run by default.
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
                            description: Whether to open a pull request for the branch. By default, if
                              the server is known to be a forge, or `followUp` or `autoMerge` is set.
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
                                description: What all of the pull request's runs may spend together, its
                                  first included.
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
                            description: Merges the pull request once its head has passed its checks and
                              is approved.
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
                            description: '`push` also puts the work of a failed attempt on a branch of
                              its own.'
                            enum:
                            - checkpoint
                            - push
                            type: string
                          draft:
                            description: Whether the pull request is opened as a draft.
                            type: boolean
                          submodules:
                            description: Whether to clone the submodules. When absent, a repository that
                              has any gets a warning.
                            type: boolean
                          lfs:
                            description: Whether to use Git LFS. When absent, a repository that uses it
                              gets a warning.
                            type: boolean
                          workflows:
                            description: Whether the push may change `.github/workflows`. When absent,
                              a token's own rights decide, and an App may not.
                            type: boolean
                        type: object
                      repositoryRef:
                        description: The AgentRepository to work in. By default, the one at the run's
                          git URL.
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
                            description: How often changed work is saved while the agent works. 120 by
                              default; 0 is only at its end.
                            maximum: 2147483647
                            minimum: 0
                            type: integer
                          resume:
                            description: Whether a new attempt starts from the checkpoint. By default,
                              for the formats `claude`, `codex`, `gemini` and `opencode`.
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
                        description: Secrets whose keys become environment variables. The Agent must allow
                          them.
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
                        description: 'For policies: the MCP servers that it uses, besides those in its
                          Agent''s `mcp`.'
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
                        description: How long the run waits for the answer to `ask-human` before it ends
                          as `Timeout`. 3 days by default; 0 is no limit.
                        maximum: 2147483647
                        minimum: 0
                        type: integer
                      budget:
                        description: What all attempts and steps may spend together. The Agent's `budget`
                          caps it.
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
                      ttlSecondsAfterFinished:
                        description: 'When to delete the finished run; 0 keeps it. When absent: after
                          30 days, or never if Argo CD, Flux or Helm manages it.'
                        maximum: 2147483647
                        minimum: 0
                        type: integer
                    required:
                    - agentRef
                    type: object
                  pullRequests:
                    description: 'For GitHub and Gitea: has an agent review people''s pull requests.'
                    properties:
                      events:
                        description: What starts a review. Gaining `labels` always does.
                        default:
                        - opened
                        - updated
                        items:
                          enum:
                          - opened
                          - updated
                          - reviewRequested
                          type: string
                        maxItems: 3
                        type: array
                      labels:
                        description: Only pull requests with all of these. A fork's is reviewed only when
                          a maintainer adds them, or the trigger's own `labels` if there are none here.
                        items:
                          maxLength: 256
                          type: string
                        maxItems: 20
                        type: array
                      runTemplate:
                        description: The spec of the review's run, without the work. The trigger's own
                          by default.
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
                                description: Settings of that runtime. It refuses a key that it does not
                                  know.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                            type: object
                          workload:
                            description: The container, over the AgentRepository's and the provider's.
                            properties:
                              image:
                                description: 'The image that holds the agent''s program: any Linux image.
                                  Jangar''s own by default.'
                                maxLength: 512
                                type: string
                              injectRunner:
                                description: '`false` if the image has `/usr/local/bin/agent-runner`,
                                  which is otherwise copied in.'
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
                                      description: Where it appears. A volume at `/workspace` replaces
                                        the empty workspace.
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
                                description: Labels of the pod and its Job. The Agent must allow those
                                  that a run sets.
                                additionalProperties:
                                  maxLength: 63
                                  type: string
                                maxProperties: 32
                                type: object
                              annotations:
                                description: Annotations of the pod. The Agent must allow those that a
                                  run sets.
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
                                      description: The ImplementationSpec that holds the work, in place
                                        of the inherited work.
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
                                              description: 'The task: at most 128 KiB of UTF-8. It is
                                                data, never a template.'
                                              maxLength: 131072
                                              minLength: 1
                                              type: string
                                              x-kubernetes-validations:
                                              - message: 'the text is over 128 KiB of UTF-8: shorten it,
                                                  and link to the rest with source.url'
                                                rule: size(bytes(self)) <= 131072
                                            summary:
                                              description: The task in a line. The first line of `text`
                                                when absent.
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
                                              description: The images of the issue, which a run that the
                                                issue started finds in `.jangar/images`.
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
                                                  description: Other names under which a run may supply
                                                    them.
                                                  items:
                                                    properties:
                                                      from:
                                                        description: A parameter that a run may supply.
                                                        maxLength: 256
                                                        type: string
                                                      to:
                                                        description: The parameter that takes its value,
                                                          unless the run supplies that one too.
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
                                      description: Parameters, over the inherited ones. A value may hold
                                        `{{ steps.NAME.outputs.KEY }}`.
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
                                      description: The steps that must end first. When absent, the one
                                        before it; `[]` for none.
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
                                      description: Parks the step until a signal. With no agent, work
                                        or parameters of its own it only waits.
                                      properties:
                                        signal:
                                          description: The signal's name.
                                          maxLength: 63
                                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                                          type: string
                                        timeoutSeconds:
                                          description: How long to wait before the step fails. 0 or absent
                                            is for ever.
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
                                          description: 'The image that holds the agent''s program: any
                                            Linux image. Jangar''s own by default.'
                                          maxLength: 512
                                          type: string
                                        injectRunner:
                                          description: '`false` if the image has `/usr/local/bin/agent-runner`,
                                            which is otherwise copied in.'
                                          type: boolean
                                        resources:
                                          description: The container's CPU and memory.
                                          properties:
                                            requests:
                                              description: 'What the container is sure to get, such as
                                                `cpu: 500m`.'
                                              additionalProperties:
                                                maxLength: 64
                                                pattern: ^\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?[0-9]+)?$
                                                x-kubernetes-int-or-string: true
                                              maxProperties: 16
                                              type: object
                                            limits:
                                              description: 'The most that it may use, such as `memory:
                                                2Gi`.'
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
                                                description: Its name in the pod. Names that start with
                                                  `jangar-` are reserved.
                                                maxLength: 63
                                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                                                type: string
                                              mountPath:
                                                description: Where it appears. A volume at `/workspace`
                                                  replaces the empty workspace.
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
                                                description: 'For `pvc`: the PersistentVolumeClaim. The
                                                  Agent must allow one that a run names.'
                                                maxLength: 253
                                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                                type: string
                                              secretName:
                                                description: 'For `secret`: the Secret.'
                                                maxLength: 253
                                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                                                type: string
                                              configMapName:
                                                description: 'For `configMap`: the ConfigMap. The Agent
                                                  must allow one that a run names.'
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
                                          description: Labels of the pod and its Job. The Agent must allow
                                            those that a run sets.
                                          additionalProperties:
                                            maxLength: 63
                                            type: string
                                          maxProperties: 32
                                          type: object
                                        annotations:
                                          description: Annotations of the pod. The Agent must allow those
                                            that a run sets.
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
                                          description: The repository's `https://` address. That of the
                                            work's issue by default.
                                          maxLength: 2048
                                          type: string
                                        optional:
                                          description: With `true`, a run that has neither a `url` nor
                                            an issue in a repository clones nothing.
                                          type: boolean
                                        forge:
                                          description: What the server runs. By default that of the work's
                                            issue or of a source for the same server, and otherwise `github`.
                                          enum:
                                          - github
                                          - gitea
                                          type: string
                                        ref:
                                          description: The branch, tag or commit to start from. The repository's
                                            default branch by default.
                                          maxLength: 200
                                          minLength: 1
                                          type: string
                                        branch:
                                          description: The branch to push, which is continued if it exists.
                                            Named after the issue or the run by default.
                                          maxLength: 200
                                          minLength: 1
                                          type: string
                                        secretRef:
                                          description: A token (under `token` by default) or a GitHub
                                            App. The agent never gets it.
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
                                          description: Whether to open a pull request for the branch.
                                            By default, if the server is known to be a forge, or `followUp`
                                            or `autoMerge` is set.
                                          type: boolean
                                        followUp:
                                          description: Starts runs that answer the pull request's failed
                                            checks, reviews and conflicts.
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
                                              description: How many runs those events may start before
                                                a person has to say `/jangar`.
                                              default: 3
                                              maximum: 50
                                              minimum: 0
                                              type: integer
                                            budget:
                                              description: What all of the pull request's runs may spend
                                                together, its first included.
                                              properties:
                                                maxCostUsd:
                                                  description: The cost in US dollars. No limit when absent.
                                                  maximum: 1000000
                                                  minimum: 0
                                                  type: number
                                                maxTokens:
                                                  description: Tokens read and written, cached ones included.
                                                    No limit when absent.
                                                  maximum: 1000000000000
                                                  minimum: 0
                                                  type: integer
                                              type: object
                                          type: object
                                        autoMerge:
                                          description: Merges the pull request once its head has passed
                                            its checks and is approved.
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
                                          description: '`squash`, the default, pushes the work as one
                                            commit. `keep` pushes the agent''s own.'
                                          enum:
                                          - squash
                                          - keep
                                          type: string
                                        onFailure:
                                          description: '`push` also puts the work of a failed attempt
                                            on a branch of its own.'
                                          enum:
                                          - checkpoint
                                          - push
                                          type: string
                                        draft:
                                          description: Whether the pull request is opened as a draft.
                                          type: boolean
                                        submodules:
                                          description: Whether to clone the submodules. When absent, a
                                            repository that has any gets a warning.
                                          type: boolean
                                        lfs:
                                          description: Whether to use Git LFS. When absent, a repository
                                            that uses it gets a warning.
                                          type: boolean
                                        workflows:
                                          description: Whether the push may change `.github/workflows`.
                                            When absent, a token's own rights decide, and an App may not.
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
                                          description: How often changed work is saved while the agent
                                            works. 120 by default; 0 is only at its end.
                                          maximum: 2147483647
                                          minimum: 0
                                          type: integer
                                        resume:
                                          description: Whether a new attempt starts from the checkpoint.
                                            By default, for the formats `claude`, `codex`, `gemini` and
                                            `opencode`.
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
                                          description: Ends the loop when it holds after an iteration.
                                            If it never does, the step fails.
                                          maxLength: 1024
                                          minLength: 1
                                          type: string
                                      required:
                                      - maxIterations
                                      type: object
                                    retries:
                                      description: How many more attempts the step gets, in place of the
                                        Agent's `retryLimit`.
                                      maximum: 100
                                      minimum: 0
                                      type: integer
                                    retryBackoffSeconds:
                                      description: The pause after its agent's first failure. It doubles
                                        with each further one.
                                      maximum: 2147483647
                                      minimum: 0
                                      type: integer
                                    timeoutSeconds:
                                      description: How long an attempt may run, in place of the run's
                                        `timeoutSeconds`.
                                      maximum: 2147483647
                                      minimum: 0
                                      type: integer
                                    compensate:
                                      description: What undoes the step if the run fails after it. It
                                        inherits from the step.
                                      properties:
                                        implementationSpecRef:
                                          description: The ImplementationSpec that holds the work, in
                                            place of the inherited work.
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
                                          description: The work, written in place. Its text may hold `{{
                                            steps.NAME.outputs.KEY }}`.
                                          properties:
                                            inline:
                                              description: The work, as an ImplementationSpec would hold
                                                it.
                                              properties:
                                                text:
                                                  description: 'The task: at most 128 KiB of UTF-8. It
                                                    is data, never a template.'
                                                  maxLength: 131072
                                                  minLength: 1
                                                  type: string
                                                  x-kubernetes-validations:
                                                  - message: 'the text is over 128 KiB of UTF-8: shorten
                                                      it, and link to the rest with source.url'
                                                    rule: size(bytes(self)) <= 131072
                                                summary:
                                                  description: The task in a line. The first line of `text`
                                                    when absent.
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
                                                  description: The images of the issue, which a run that
                                                    the issue started finds in `.jangar/images`.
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
                                                      description: Other names under which a run may supply
                                                        them.
                                                      items:
                                                        properties:
                                                          from:
                                                            description: A parameter that a run may supply.
                                                            maxLength: 256
                                                            type: string
                                                          to:
                                                            description: The parameter that takes its
                                                              value, unless the run supplies that one
                                                              too.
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
                                          description: Parameters, over the inherited ones. A value may
                                            hold `{{ steps.NAME.outputs.KEY }}`.
                                          additionalProperties:
                                            maxLength: 131072
                                            type: string
                                          maxProperties: 100
                                          type: object
                                      type: object
                                      x-kubernetes-validations:
                                      - message: set implementationSpecRef or implementation.inline, not
                                          both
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
                            description: The repository to clone and push to, over the AgentRepository's
                              and the Agent's.
                            properties:
                              url:
                                description: The repository's `https://` address. That of the work's issue
                                  by default.
                                maxLength: 2048
                                type: string
                              optional:
                                description: With `true`, a run that has neither a `url` nor an issue
                                  in a repository clones nothing.
                                type: boolean
                              forge:
                                description: What the server runs. By default that of the work's issue
                                  or of a source for the same server, and otherwise `github`.
                                enum:
                                - github
                                - gitea
                                type: string
                              ref:
                                description: The branch, tag or commit to start from. The repository's
                                  default branch by default.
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
                                description: Starts runs that answer the pull request's failed checks,
                                  reviews and conflicts.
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
                                    description: How many runs those events may start before a person
                                      has to say `/jangar`.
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
                                        description: Tokens read and written, cached ones included. No
                                          limit when absent.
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
                            description: The AgentRepository to work in. By default, the one at the run's
                              git URL.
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
                            description: Secrets whose keys become environment variables. The Agent must
                              allow them.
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
                            description: 'For policies: the MCP servers that it uses, besides those in
                              its Agent''s `mcp`.'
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
                            description: How long each attempt may run, not counting the queue. 0 is no
                              limit.
                            maximum: 2147483647
                            minimum: 0
                            type: integer
                          idleTimeoutSeconds:
                            description: How long the agent may print nothing before its attempt ends
                              as `Timeout`. 0 is no limit.
                            maximum: 2147483647
                            minimum: 0
                            type: integer
                          inputTimeoutSeconds:
                            description: How long the run waits for the answer to `ask-human` before it
                              ends as `Timeout`. 3 days by default; 0 is no limit.
                            maximum: 2147483647
                            minimum: 0
                            type: integer
                          budget:
                            description: What all attempts and steps may spend together. The Agent's `budget`
                              caps it.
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
                          ttlSecondsAfterFinished:
                            description: 'When to delete the finished run; 0 keeps it. When absent: after
                              30 days, or never if Argo CD, Flux or Helm manages it.'
                            maximum: 2147483647
                            minimum: 0
                            type: integer
                        required:
                        - agentRef
                        type: object
                    type: object
                type: object
                x-kubernetes-validations:
                - message: a trigger needs labels and a runTemplate, or pullRequests with a runTemplate
                  rule: 'has(self.runTemplate) ? has(self.labels) || has(self.pullRequests) : !has(self.labels)
                    && has(self.pullRequests) && has(self.pullRequests.runTemplate)'
              report:
                description: Reports on the issue. Nothing is posted when absent.
                properties:
                  enabled:
                    description: Whether to keep one comment on the issue that shows the status of its
                      runs.
                    default: true
                    type: boolean
                type: object
            required:
            - provider
            - auth
            type: object
          status:
            description: Whether it can accept deliveries.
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
              lastSyncedAt:
                description: When a delivery last changed an ImplementationSpec.
                format: date-time
                type: string
              lastDelivery:
                description: The last delivery with a valid signature.
                properties:
                  at:
                    description: When it arrived.
                    format: date-time
                    type: string
                  id:
                    description: The tracker's id of the delivery.
                    type: string
                  event:
                    description: The kind of event.
                    type: string
                  message:
                    description: What Jangar answered.
                    type: string
                required:
                - at
                - id
                - event
                - message
                type: object
              lastError:
                description: The last delivery with a valid signature that could not be processed.
                properties:
                  at:
                    description: When it arrived.
                    format: date-time
                    type: string
                  id:
                    description: The tracker's id of the delivery.
                    type: string
                  event:
                    description: The kind of event.
                    type: string
                  message:
                    description: What Jangar answered.
                    type: string
                required:
                - at
                - id
                - event
                - message
                type: object
              lastUnavailableAt:
                description: When a delivery was last turned away only because Jangar could not take it
                  just then.
                format: date-time
                type: string
              hooks:
                description: 'For redelivery: the API paths of up to 100 of the provider''s webhooks,
                  each with the time of its first delivery.'
                additionalProperties:
                  format: date-time
                  type: string
                type: object
              caughtUpAt:
                description: 'For Gitea: when its issues were last read for events whose delivery failed.'
                format: date-time
                type: string
            type: object
