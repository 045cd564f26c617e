{{- if include "jangar.isBundled" .Values.postgres }}
{{- $it := list . "postgres" }}
{{- $values := .Values.postgres.bundled }}
apiVersion: v1
kind: Service
metadata: {{- include "jangar.metadata" $it | nindent 2 }}
spec:
  selector: {{- include "jangar.selector" $it | nindent 4 }}
  ports:
    - {name: postgres, port: 5432, targetPort: postgres, appProtocol: tcp}
{{- include "jangar.claim" $it }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "jangar.metadata" $it | nindent 2 }}
spec:
  replicas: 1
  serviceName: {{ include "jangar.nameOf" $it }}
  # Otherwise an upgrade could not replace a pod that never became ready.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "jangar.selector" $it | nindent 6 }}
  template:
    metadata: {{- include "jangar.podMetadata" (append $it $values) | nindent 6 }}
    spec:
      automountServiceAccountToken: false
      {{- include "jangar.podSpec" (append $it $values) | nindent 6 }}
      containers:
        - name: postgres
          image: {{ quote $values.image }}
          imagePullPolicy: IfNotPresent
          args: [postgres, -c, max_connections=200]
          env:
            {{- include "jangar.postgresPassword" . | nindent 12 }}
            - {name: POSTGRES_USER, value: jangar}
            - {name: POSTGRES_DB, value: jangar}
            # Below the volume's root, which has another owner and may hold lost+found.
            - {name: PGDATA, value: /var/lib/postgresql/pgdata}
            # By default initdb trusts loopback, which is where a forwarded port arrives.
            - name: POSTGRES_INITDB_ARGS
              value: >-
                --auth-host=scram-sha-256 --encoding=UTF8 --locale=C
                --locale-provider=builtin --builtin-locale=C.UTF-8
          ports:
            - {name: postgres, containerPort: 5432}
          # Over TCP, on which the image's first, temporary server does not listen.
          # There is no liveness probe: a restart would only begin a long recovery again.
          readinessProbe:
            exec:
              command: [pg_isready, -h, 127.0.0.1, -U, jangar]
            periodSeconds: 5
            timeoutSeconds: 5
          {{- include "jangar.container" $values | nindent 10 }}
          volumeMounts:
            - {name: data, mountPath: /var/lib/postgresql}
            - {name: socket, mountPath: /var/run/postgresql}
            - {name: tmp, mountPath: /tmp}
            - {name: shm, mountPath: /dev/shm}
      volumes:
        {{- include "jangar.dataVolume" $it | nindent 8 }}
        - {name: socket, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
        - {name: shm, emptyDir: {medium: Memory}}
{{- end }}
