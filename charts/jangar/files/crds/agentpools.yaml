# Generated from the models by `make generate`.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: agentpools.agents.jangar.dev
spec:
  group: agents.jangar.dev
  scope: Namespaced
  names:
    kind: AgentPool
    plural: agentpools
    singular: agentpool
    shortNames:
    - apool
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
    - type: integer
      name: Replicas
      jsonPath: .spec.replicas
    - type: integer
      name: Workers
      jsonPath: .status.readyWorkers
    - type: integer
      name: Active
      jsonPath: .status.activeRuns
    - type: integer
      name: Capacity
      jsonPath: .status.capacity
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
        description: Warm workers, which start a run without waiting for a pod.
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
            description: The workers to keep.
            properties:
              agentRef:
                description: The Agent whose runs the workers take. It cannot be changed.
                properties:
                  name:
                    description: The name of an object in the same namespace.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                required:
                - name
                type: object
              replicas:
                description: How many workers the operator keeps. With 0, only workers elsewhere take
                  runs.
                default: 1
                maximum: 100
                minimum: 0
                type: integer
              maxParallel:
                description: How many runs a worker takes at once.
                default: 1
                maximum: 64
                minimum: 1
                type: integer
              capabilities:
                description: What the workers offer, such as `gpu`. A run can ask for these.
                items:
                  maxLength: 63
                  pattern: ^[-._a-zA-Z0-9]+$
                  type: string
                maxItems: 32
                type: array
              workload:
                description: A worker's container, over the provider's defaults. Its runs share the resources.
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
              secrets:
                description: Secrets whose keys become environment variables of every run. The Agent must
                  allow them.
                items:
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                  type: string
                maxItems: 64
                type: array
              pod:
                description: The service account, pull secrets and placement of the pods, as in a `job`
                  run's config.
                type: object
                x-kubernetes-preserve-unknown-fields: true
              drainSeconds:
                description: How long a worker that is told to stop lets its runs go on.
                default: 3600
                maximum: 604800
                minimum: 0
                type: integer
            required:
            - agentRef
            type: object
            x-kubernetes-validations:
            - message: 'a pool keeps its Agent: create another pool'
              rule: self.agentRef == oldSelf.agentRef
          status:
            description: The workers that there are, and their load.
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
              readyWorkers:
                description: How many workers take runs.
                type: integer
              capacity:
                description: How many runs those can hold together.
                type: integer
              activeRuns:
                description: How many runs are on a worker.
                type: integer
              workers:
                description: The workers that were heard in the last 30 seconds.
                items:
                  properties:
                    name:
                      description: Its host's name, and a suffix that is new at each start.
                      type: string
                    capabilities:
                      description: What it offers.
                      items:
                        type: string
                      type: array
                    maxParallel:
                      description: How many runs it takes at once.
                      type: integer
                    attempts:
                      description: What it is running, each as a run's `runtimeRef.name`.
                      items:
                        type: string
                      type: array
                    draining:
                      description: Whether it has been told to stop, and takes no more.
                      type: boolean
                    silentSince:
                      description: When it was last heard, if it has missed three heartbeats. It then
                        takes no runs.
                      format: date-time
                      type: string
                  required:
                  - name
                  - maxParallel
                  type: object
                type: array
            type: object
