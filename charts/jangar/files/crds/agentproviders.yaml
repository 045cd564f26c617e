# Generated from the models by `make generate`.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: agentproviders.agents.jangar.dev
spec:
  group: agents.jangar.dev
  scope: Namespaced
  names:
    kind: AgentProvider
    plural: agentproviders
    singular: agentprovider
    shortNames:
    - agp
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
      name: Binary
      jsonPath: .spec.binary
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
        description: How to start an agent program.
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
            description: The program, its input and its output.
            properties:
              binary:
                description: The program to start, as a path or a name on the image's `PATH`.
                maxLength: 4096
                minLength: 1
                type: string
              argsTemplate:
                description: Its arguments, each a template.
                items:
                  maxLength: 131072
                  type: string
                maxItems: 256
                type: array
              envTemplate:
                description: Its environment variables, each value a template.
                additionalProperties:
                  maxLength: 131072
                  type: string
                maxProperties: 256
                type: object
              stdinTemplate:
                description: What it reads on stdin. A template. Without one, stdin is empty.
                maxLength: 131072
                type: string
              inputFiles:
                description: Files to write before it starts.
                items:
                  properties:
                    path:
                      description: Where to write it. A relative path is under `/workspace`. A template.
                      maxLength: 4096
                      minLength: 1
                      type: string
                    content:
                      description: What it holds. A template.
                      maxLength: 131072
                      type: string
                  required:
                  - path
                  - content
                  type: object
                maxItems: 64
                type: array
              outputArtifacts:
                description: Files to keep when it ends.
                items:
                  properties:
                    name:
                      description: What to call the artifact.
                      maxLength: 253
                      pattern: ^[-._a-zA-Z0-9]+$
                      type: string
                    path:
                      description: The file to keep when the agent ends. A template.
                      maxLength: 4096
                      minLength: 1
                      type: string
                    key:
                      description: Its key in a store that the agent uploads to by itself. A template.
                      maxLength: 4096
                      minLength: 1
                      type: string
                    url:
                      description: Its address in such a store. A template.
                      maxLength: 2048
                      type: string
                  required:
                  - name
                  type: object
                maxItems: 64
                type: array
              secretEnv:
                description: Environment variables taken from Secrets. They need no entry in an Agent's
                  allowlist.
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
                maxItems: 64
                type: array
              workload:
                description: Defaults for the workload of every run.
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
              outputFormat:
                description: How to read what it prints.
                default: text
                enum:
                - text
                - jangar
                - claude
                - codex
                - gemini
                - opencode
                type: string
            required:
            - binary
            type: object
          status:
            description: Whether its templates are sound.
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
