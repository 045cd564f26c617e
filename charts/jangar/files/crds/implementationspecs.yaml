# Generated from the models by `make generate`.
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: implementationspecs.agents.jangar.dev
spec:
  group: agents.jangar.dev
  scope: Namespaced
  names:
    kind: ImplementationSpec
    plural: implementationspecs
    singular: implementationspec
    shortNames:
    - impl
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
      name: Summary
      jsonPath: .spec.summary
    - type: string
      name: Source
      jsonPath: .spec.source.externalId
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
        description: The work to do.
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
            description: The task.
            properties:
              text:
                description: 'The task: at most 128 KiB of UTF-8. It is data, never a template.'
                maxLength: 131072
                minLength: 1
                type: string
                x-kubernetes-validations:
                - message: 'the text is over 128 KiB of UTF-8: shorten it, and link to the rest with source.url'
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
                description: The images of the issue, which a run that the issue started finds in `.jangar/images`.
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
                          description: The parameter that takes its value, unless the run supplies that
                            one too.
                          maxLength: 256
                          type: string
                      required:
                      - from
                      - to
                      type: object
                    maxItems: 100
                    type: array
                type: object
              issue:
                description: The source's record of the issue. Do not edit it.
                properties:
                  id:
                    description: The tracker's own id, which a rename does not change.
                    type: string
                  formerIds:
                    description: Its ids before it was transferred.
                    items:
                      type: string
                    type: array
                  version:
                    description: The latest modification time that the tracker has reported.
                    type: string
                  state:
                    description: The issue's state. `moved` means that it was transferred and has another
                      spec.
                    default: open
                    enum:
                    - open
                    - closed
                    - deleted
                    - moved
                    type: string
                  closedAt:
                    description: When it was last closed. Runs that were requested before then are cancelled.
                    format: date-time
                    type: string
                  home:
                    description: Where the issue belongs, which is compared with the source's `scope`.
                    properties:
                      repository:
                        description: 'For GitHub and Gitea: `owner/repo`.'
                        type: string
                      organization:
                        description: The names by which its organization is known.
                        items:
                          type: string
                        type: array
                      team:
                        description: 'For Linear: its team''s id, key and name.'
                        items:
                          type: string
                        type: array
                      project:
                        description: 'For Linear: its project''s id and name.'
                        items:
                          type: string
                        type: array
                    type: object
                  stamps:
                    description: For each part of the issue, the event that it was taken from.
                    additionalProperties:
                      properties:
                        at:
                          description: When the issue had this value.
                          format: date-time
                          type: string
                        rank:
                          description: At equal times, the event that changed the value outranks one that
                            only repeats it.
                          default: 0
                          type: integer
                        digest:
                          description: A hash of the value.
                          type: string
                        replaces:
                          description: A hash of the value before it, if the event gave it.
                          type: string
                        weight:
                          description: Breaks a tie that the other fields leave.
                          default: 0
                          type: integer
                      required:
                      - at
                      type: object
                    type: object
                  requests:
                    description: The latest requests for a run.
                    items:
                      properties:
                        id:
                          description: The request's id, which is the same in every delivery of it.
                          type: string
                        kind:
                          description: Whether the issue gained the trigger's labels, a comment asked
                            for a follow-up, or a pull request is to be reviewed.
                          enum:
                          - label
                          - comment
                          - review
                          type: string
                        at:
                          description: When it was made.
                          format: date-time
                          type: string
                        by:
                          description: Who made it.
                          type: string
                        isVouchedFor:
                          description: Whether the delivery proves that they may start a run. If not,
                            the tracker is asked.
                          default: false
                          type: boolean
                        run:
                          description: The name that its AgentRun gets.
                          type: string
                        externalId:
                          description: The issue's `externalId` for this run.
                          type: string
                        summary:
                          description: The run's summary.
                          type: string
                        text:
                          description: The run's task at the time of the request. It is removed once the
                            request is answered.
                          type: string
                        head:
                          description: The commit to review.
                          type: string
                      required:
                      - id
                      - kind
                      - at
                      - by
                      type: object
                    type: array
                  forgottenUntil:
                    description: The time of the newest request that was pruned. No request up to then
                      is recorded again.
                    format: date-time
                    type: string
                  unlabelledAt:
                    description: When it was last seen without the trigger's labels, if its tracker does
                      not say which label was added.
                    format: date-time
                    type: string
                  beforeEdit:
                    description: What it said when a comment that is still waiting was written, if it
                      was edited since.
                    properties:
                      summary:
                        description: The issue's title.
                        type: string
                      text:
                        description: Its text.
                        type: string
                    required:
                    - summary
                    - text
                    type: object
                  isPullRequest:
                    description: Whether it is a person's pull request, which agents only review.
                    default: false
                    type: boolean
                required:
                - id
                type: object
            required:
            - text
            type: object
          status:
            description: Whether it is valid and up to date.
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
              syncedAt:
                description: When its source last wrote it.
                format: date-time
                type: string
              sourceVersion:
                description: The version of the issue that it was written from.
                type: string
              answers:
                description: The result of each request for a run.
                items:
                  properties:
                    request:
                      description: The request's id.
                      type: string
                    outcome:
                      description: '`Waiting`: an earlier run has not finished. `Refused`: the requester
                        lacks permission. `Delivered`: the running agent read the comment, so no new run
                        was needed.'
                      enum:
                      - Waiting
                      - Started
                      - Delivered
                      - Refused
                      - Dropped
                      type: string
                    run:
                      description: The AgentRun that was started, or whose inbox has the comment.
                      type: string
                    uid:
                      description: That run's uid.
                      type: string
                    phase:
                      description: That run's phase.
                      enum:
                      - Pending
                      - Running
                      - Succeeded
                      - Failed
                      - Cancelled
                      - Skipped
                      type: string
                    reason:
                      description: Why the run waits or ended, or why none was started.
                      type: string
                    message:
                      description: The first line of a failed run's message, or the `summary` output of
                        another.
                      type: string
                    account:
                      description: The agent's last words, shortened. Kept for the newest run.
                      type: string
                    changed:
                      description: Whether a run that pushes changed any file.
                      type: boolean
                    askedAt:
                      description: When the run asked the question that it is waiting on. A later comment
                        answers it.
                      format: date-time
                      type: string
                    postedQuestion:
                      description: Identifies the last of the run's questions that was posted.
                      type: string
                    isPosted:
                      description: Whether the run's review has been posted.
                      type: boolean
                    costUsd:
                      description: What the finished run cost.
                      type: number
                    pullRequest:
                      description: The address of its pull request.
                      type: string
                    work:
                      description: What became of the unpushed work of a run that did not succeed.
                      enum:
                      - Kept
                      - PartlyKept
                      - Lost
                      type: string
                    resumes:
                      description: The run that this one continues. A request has one more answer for
                        each such run.
                      type: string
                  required:
                  - request
                  - outcome
                  type: object
                type: array
              comment:
                description: The comment on the issue that holds the report.
                properties:
                  id:
                    description: The comment's id at the tracker.
                    type: string
                  digest:
                    description: A hash of its text.
                    type: string
                required:
                - id
                - digest
                type: object
              pullRequest:
                description: Set once the newest pull request of its runs is merged or closed.
                properties:
                  url:
                    description: The pull request's address.
                    type: string
                  state:
                    description: How it ended.
                    enum:
                    - Merged
                    - Closed
                    type: string
                required:
                - url
                - state
                type: object
              setback:
                description: Set while calls to the tracker about this issue fail.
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
