{{- if include "jangar.isBundled" .Values.nats }}
{{- $it := list . "nats" }}
{{- $values := .Values.nats.bundled }}
{{- $hasKeys := include "jangar.hasNatsKeys" . }}
{{- /* NATS never becomes healthy if it finds the streams of an account that it does not have. */}}
{{- $folder := empty $hasKeys | ternary "/data/open" "/data" }}
{{- $store := include "jangar.natsStoreBytes" . }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "jangar.metadata" $it | nindent 2 }}
data:
  nats.conf: |
    port: 4222
    http_port: 8222
    jetstream { store_dir: {{ $folder }}, max_file_store: $STORE_BYTES, max_memory_store: 0 }
    {{- if $hasKeys }}
    include ./auth.conf
    {{- end }}
---
apiVersion: v1
kind: Service
metadata: {{- include "jangar.metadata" $it | nindent 2 }}
spec:
  selector: {{- include "jangar.selector" $it | nindent 4 }}
  ports:
    - {name: nats, port: 4222, targetPort: nats, appProtocol: tcp}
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
        - name: nats
          image: {{ quote $values.image }}
          imagePullPolicy: IfNotPresent
          command: [nats-server]
          args: [--config, /etc/nats/nats.conf]
          env:
            - {name: STORE_BYTES, value: {{ quote $store }}}
          ports:
            - {name: nats, containerPort: 4222}
            - {name: monitor, containerPort: 8222}
          {{- /*
          It listens only once its streams are restored. The full check would fail for good if it was
          killed while it created or deleted a stream.
          */}}
          startupProbe:
            httpGet: {path: "/healthz?js-server-only=true", port: monitor}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: "/healthz?js-server-only=true", port: monitor}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: "/healthz?js-enabled-only=true", port: monitor}
            timeoutSeconds: 5
            failureThreshold: 6
          {{- include "jangar.container" $values | nindent 10 }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: config, mountPath: /etc/nats, readOnly: true}
      volumes:
        {{- include "jangar.dataVolume" $it | nindent 8 }}
        - name: config
          projected:
            sources:
              - configMap: {name: {{ include "jangar.nameOf" $it }}}
              {{- if $hasKeys }}
              # Only the public keys: the server can check credentials, and not make them.
              - secret:
                  name: {{ include "jangar.nameOf" $it }}
                  items: [{key: auth.conf, path: auth.conf}]
              {{- end }}
{{- end }}
