# Generated from the models by `make generate`.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: agentpolicies.agents.jangar.dev
spec:
  group: agents.jangar.dev
  scope: Namespaced
  names:
    kind: AgentPolicy
    plural: agentpolicies
    singular: agentpolicy
    shortNames:
    - agpol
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
        description: Rules that every run of the namespace is checked against before each submit.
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
            description: The rules and the caps.
            properties:
              rules:
                description: The rules. A run that matches none is allowed.
                items:
                  properties:
                    name:
                      description: The rule's name.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                    match:
                      description: The runs that it is for. Every list that is set must match; with none,
                        every run does.
                      properties:
                        agents:
                          description: The Agent's name.
                          items:
                            maxLength: 512
                            type: string
                          maxItems: 100
                          type: array
                        runtimes:
                          description: The runtime's type. A step has `workflow` and its own.
                          items:
                            maxLength: 512
                            type: string
                          maxItems: 100
                          type: array
                        pools:
                          description: The AgentPool's name.
                          items:
                            maxLength: 512
                            type: string
                          maxItems: 100
                          type: array
                        images:
                          description: The image of the agent's container, and of each service.
                          items:
                            maxLength: 512
                            type: string
                          maxItems: 100
                          type: array
                        repositories:
                          description: The AgentRepository's name.
                          items:
                            maxLength: 512
                            type: string
                          maxItems: 100
                          type: array
                        secrets:
                          description: Each Secret that the run gets, by any field.
                          items:
                            maxLength: 512
                            type: string
                          maxItems: 100
                          type: array
                        sources:
                          description: 'Where the work came from: `github`, `linear`, `manual` or `custom`,
                            and its `externalId`.'
                          items:
                            maxLength: 512
                            type: string
                          maxItems: 100
                          type: array
                        labels:
                          description: The run's labels, as `key` and `key=value`, and the labels of its
                            work.
                          items:
                            maxLength: 512
                            type: string
                          maxItems: 100
                          type: array
                        riskTags:
                          description: The `riskTags` of the run and its Agent.
                          items:
                            maxLength: 512
                            type: string
                          maxItems: 100
                          type: array
                        mcpServers:
                          description: The servers in the Agent's `mcp`, and the `mcpServers` that it
                            and the run declare.
                          items:
                            maxLength: 512
                            type: string
                          maxItems: 100
                          type: array
                        tools:
                          description: The `tools` that the run and its Agent declare.
                          items:
                            maxLength: 512
                            type: string
                          maxItems: 100
                          type: array
                      type: object
                    decision:
                      description: What happens to them. Of all rules that match, the strictest wins.
                      enum:
                      - allow
                      - requireApproval
                      - deny
                      type: string
                    message:
                      description: What the run's author is told.
                      maxLength: 1024
                      type: string
                    remediations:
                      description: Changes with which a denied run may be tried again.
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
                      maxItems: 8
                      type: array
                  required:
                  - name
                  - decision
                  type: object
                maxItems: 100
                type: array
              maxTimeoutSeconds:
                description: The longest that an attempt may run, whatever the run and its Agent say.
                maximum: 2147483647
                minimum: 1
                type: integer
              dailyCostUsd:
                description: Once the namespace has spent this much in a UTC day, nothing starts until
                  the next.
                minimum: 0
                type: number
              approvalTimeoutSeconds:
                description: How long a run waits for an approval before it fails. For ever when absent.
                maximum: 2147483647
                minimum: 1
                type: integer
            type: object
          status:
            description: Whether it can be read.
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
