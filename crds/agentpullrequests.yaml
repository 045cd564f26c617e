# Generated from the models by `make generate`.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: agentpullrequests.agents.jangar.dev
spec:
  group: agents.jangar.dev
  scope: Namespaced
  names:
    kind: AgentPullRequest
    plural: agentpullrequests
    singular: agentpullrequest
    shortNames:
    - apr
    - agentpr
    - agentprs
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
      name: State
      jsonPath: .status.state
    - type: string
      name: Reason
      jsonPath: .status.reason
    - type: string
      name: Checks
      jsonPath: .status.checks
    - type: integer
      name: Rounds
      jsonPath: .status.rounds
    - type: number
      name: Cost
      jsonPath: .status.usage.costUsd
    - type: string
      name: URL
      jsonPath: .spec.url
    - type: string
      name: Message
      jsonPath: .status.message
      priority: 1
    - type: date
      name: Age
      jsonPath: .metadata.creationTimestamp
    schema:
      openAPIV3Schema:
        description: A pull request that a run has opened. The operator creates it.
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
            description: The pull request, and how Jangar works on it.
            properties:
              url:
                description: The pull request's web page.
                maxLength: 2048
                type: string
              number:
                description: Its number.
                minimum: 1
                type: integer
              forge:
                description: What its server runs.
                enum:
                - github
                - gitea
                type: string
              repository:
                description: The address from which its repository is cloned.
                maxLength: 2048
                type: string
              branch:
                description: Its branch.
                maxLength: 200
                minLength: 1
                type: string
              secretRef:
                description: The credential with which it is read, commented on and merged.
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
              openedBy:
                description: The AgentRun that opened it.
                maxLength: 253
                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                type: string
              followUp:
                description: That run's `git.followUp`. Change it here to change it for this pull request.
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
                    description: What all of the pull request's runs may spend together, its first included.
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
                type: object
              autoMerge:
                description: That run's `git.autoMerge`.
                enum:
                - merge
                - squash
                - rebase
                type: string
              work:
                description: That run's work, of which each follow-up is reminded.
                properties:
                  text:
                    description: 'The task: at most 128 KiB of UTF-8. It is data, never a template.'
                    maxLength: 131072
                    minLength: 1
                    type: string
                    x-kubernetes-validations:
                    - message: 'the text is over 128 KiB of UTF-8: shorten it, and link to the rest with
                        source.url'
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
                    description: The images of the issue, which a run that the issue started finds in
                      `.jangar/images`.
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
              runTemplate:
                description: The spec of each follow-up, without the work.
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
                        description: '`false` if the image has `/usr/local/bin/agent-runner`, which is
                          otherwise copied in.'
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
                              description: Where it appears. A volume at `/workspace` replaces the empty
                                workspace.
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
                        description: Labels of the pod and its Job. The Agent must allow those that a
                          run sets.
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
                                  description: How long to wait before the step fails. 0 or absent is
                                    for ever.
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
                                  description: Annotations of the pod. The Agent must allow those that
                                    a run sets.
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
                                  description: A token (under `token` by default) or a GitHub App. The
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
                                  description: '`squash`, the default, pushes the work as one commit.
                                    `keep` pushes the agent''s own.'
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
                                  description: Whether to use Git LFS. When absent, a repository that
                                    uses it gets a warning.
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
                                  description: How often changed work is saved while the agent works.
                                    120 by default; 0 is only at its end.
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
                    description: The repository to clone and push to, over the AgentRepository's and the
                      Agent's.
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
                  repositoryRef:
                    description: The AgentRepository to work in. By default, the one at the run's git
                      URL.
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
                        description: Whether a new attempt starts from the checkpoint. By default, for
                          the formats `claude`, `codex`, `gemini` and `opencode`.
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
                    description: How long the run waits for the answer to `ask-human` before it ends as
                      `Timeout`. 3 days by default; 0 is no limit.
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
                required:
                - agentRef
                type: object
            required:
            - url
            - number
            - forge
            - repository
            - branch
            - secretRef
            - openedBy
            - work
            - runTemplate
            type: object
          status:
            description: How it stands.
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
              url:
                description: The pull request's web page.
                type: string
              state:
                description: Its state when it was last read.
                enum:
                - Open
                - Merged
                - Closed
                type: string
              reason:
                description: What it waits for, in one word.
                type: string
              message:
                description: The same for people.
                type: string
              head:
                description: The commit at the tip of its branch.
                type: string
              base:
                description: The branch that it would be merged into.
                type: string
              checks:
                description: The checks of `head` together. `Unknown` means that the credential may not
                  read them.
                enum:
                - None
                - Pending
                - Passed
                - Failed
                - Unknown
                type: string
              rounds:
                description: How many runs failed checks, reviews and conflicts have started.
                type: integer
              runs:
                description: Its runs, oldest first.
                items:
                  properties:
                    name:
                      description: The AgentRun's name.
                      type: string
                    cause:
                      description: Why it was started. `request` is anything that a person asked for.
                      enum:
                      - opened
                      - request
                      - checks
                      - reviews
                      - conflicts
                      type: string
                    feedback:
                      description: The ids of the checks, reviews, comments and conflicts that it was
                        given.
                      items:
                        type: string
                      type: array
                    hasOtherAgent:
                      description: Whether its Agent is not that of the follow-ups, which then do not
                        get its session.
                      type: boolean
                    phase:
                      description: Its phase.
                      enum:
                      - Pending
                      - Running
                      - Succeeded
                      - Failed
                      - Cancelled
                      - Skipped
                      type: string
                    reason:
                      description: Why it ended.
                      type: string
                    finishedAt:
                      description: When it ended.
                      format: date-time
                      type: string
                    commit:
                      description: The commit that it pushed, if it changed anything.
                      type: string
                    account:
                      description: The agent's last words, shortened, or why it failed. Kept for the newest
                        runs.
                      type: string
                    usage:
                      description: What it spent.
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
                    postedQuestion:
                      description: Identifies the last of its questions that was posted.
                      type: string
                    isReported:
                      description: False while its result has yet to be posted on the pull request.
                      type: boolean
                  required:
                  - name
                  - cause
                  type: object
                type: array
              usage:
                description: What they have spent together.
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
              closedAt:
                description: When Jangar saw it merged or closed.
                format: date-time
                type: string
              mergedAt:
                description: When it was merged, by the forge's clock.
                format: date-time
                type: string
              changedAt:
                description: When Jangar last saw it change.
                format: date-time
                type: string
              nextReadAt:
                description: When it is read next, unless a delivery comes first.
                format: date-time
                type: string
              notified:
                description: The last notification that has been acted on.
                type: string
              problems:
                description: The failed checks and conflicts that have been seen on `head`.
                items:
                  properties:
                    id:
                      description: The id of the failed check or the conflict.
                      type: string
                    since:
                      description: When it was first seen.
                      format: date-time
                      type: string
                  required:
                  - id
                  - since
                  type: object
                type: array
              ignored:
                description: The ids of strangers' reviews and comments, and of requests that the issue
                  handles.
                items:
                  type: string
                type: array
              held:
                description: The ids of the failed checks and the conflict that it had when it was restored
                  from a backup. They start no run, since they may have had one.
                items:
                  type: string
                type: array
              started:
                description: How many runs this resource has started. It fixes the next one's name.
                type: integer
              setback:
                description: Set while calls to the forge fail.
                properties:
                  message:
                    description: Why the last call failed.
                    type: string
                  failures:
                    description: How many calls have failed in a row.
                    type: integer
                  retryAt:
                    description: When the call is retried.
                    format: date-time
                    type: string
                required:
                - message
                - failures
                - retryAt
                type: object
            type: object
