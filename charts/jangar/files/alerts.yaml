# Prometheus rules. The chart puts the labels of its own metrics in the place of the capitals, and
# leaves out the second group where there is no ingester.
groups:
  - name: jangar-operator
    rules:
      - alert: JangarHasNoLeader
        expr: (max(jangar_leader{RELEASE}) or vector(0)) == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No operator replica leads, so no run starts or finishes.
          description: Run `jangar doctor`.
      - alert: JangarWatchesAreDown
        expr: max by (pod) (jangar_watches_down{RELEASE}) > 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pod }} does not see changes in the cluster."
          description: Run `jangar doctor`. A CRD or a right may be missing.
      - alert: JangarServiceKeepsCrashing
        expr: sum by (pod, service) (increase(jangar_service_restarts_total{RELEASE}[15m])) > 2
        labels: {severity: warning}
        annotations:
          summary: "A background service of {{ $labels.pod }} keeps crashing."
          description: Its /healthz names the service, and its log has the traceback.
      - alert: JangarEventLoopIsBlocked
        expr: sum by (pod) (rate(jangar_event_loop_lag_seconds_sum{RELEASE}[5m])) > 0.25
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pod }} keeps its work waiting for over a quarter of the time."
          description: Look at its CPU. A leader that stalls for long loses the Lease.
      - alert: JangarIsForbidden
        expr: sum by (method, resource) (rate(jangar_kubernetes_requests_total{RELEASE,code="403"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Kubernetes keeps refusing {{ $labels.method }} on {{ $labels.resource }}."
          description: Run `jangar doctor`. If no right is missing, look at quotas and admission.
      - alert: JangarRunsCannotStart
        expr: >-
          sum by (reason) (increase(jangar_runs_finished_total{RELEASE,
          reason=~"SubmitFailed|ImagePullFailed|Unschedulable|StartFailed|RunnerFailed"}[30m])) > 2
        labels: {severity: warning}
        annotations:
          summary: "Runs fail with {{ $labels.reason }} before their agent starts."
          description: "`jangar get -A` lists them, and each one's message names the cause."
      - alert: JangarStoreIsFilling
        expr: max by (store) (jangar_store_used_ratio{RELEASE}) > 0.85
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.store }} is {{ $value | humanizePercentage }} full."
          description: Run `jangar doctor`. Give it more storage, or shorten the retention.
      - alert: JangarStoreRefusesWrites
        expr: max by (store) (jangar_store_refusing{RELEASE}) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.store }} takes no more artifacts or checkpoints."
          description: Run `jangar doctor`.
      - alert: JangarQuotaIsNearlyUsed
        expr: max by (run_namespace, quota) (jangar_quota_used_ratio{RELEASE}) > 0.8
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.run_namespace }} has nearly used up its quota for {{ $labels.quota }}."
          description: Raise settings.natsQuotaBytes, poolQuotaBytes, s3QuotaBytes or namespaceMaxMessageBytes.
      - alert: JangarQueueNeverEmpties
        expr: max(jangar_runs_waiting{RELEASE}) > 0
        for: 2h
        labels: {severity: info}
        annotations:
          summary: Runs have been waiting for a slot for two hours.
          description: Raise settings.maxRuns, maxRunsPerNamespace or maxRunsPerAgent.

  - name: jangar-ingester
    rules:
      - alert: JangarIngesterIsDown
        expr: (max(jangar_ingester_up{RELEASE}) or vector(0)) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No ingester reaches both NATS and Postgres, so conversations are not stored.
          description: Run `jangar doctor`. Messages wait in the stream while it has room.
      - alert: JangarIngesterIsBehind
        expr: max(jangar_ingester_lag_messages{RELEASE}) > 10000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanize }} messages wait to be stored."
          description: Look at the load on Postgres, and at the ingester's CPU.
      - alert: JangarLostMessages
        expr: sum(increase(jangar_messages_dropped_unread_total{RELEASE}[30m])) > 0
        labels: {severity: critical}
        annotations:
          summary: The stream dropped messages before they were stored.
          description: Enlarge the stream agent-comms, and find out what held the ingester up.
      - alert: JangarHasDeadLetters
        expr: sum(increase(jangar_dead_letters_total{RELEASE}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Something publishes messages that cannot be read.
          description: "`jangar dlq` has each one with its cause."
