# No image is published: build the Dockerfile, and load it onto the nodes or push it to your own
# registry. Runs use the same image for agent-runner.
image:
  repository: jangar
  tag: "" # the chart's appVersion when empty
  digest: "" # sha256:…, which wins over the tag
  pullPolicy: IfNotPresent
# Names of Secrets, for the chart's own pods. A run names its own.
imagePullSecrets: []

# The namespaces to serve, which must exist. Empty means the whole cluster.
namespaces: []

# The operator's settings (docs/settings.md) in camel case: maxRuns sets JANGAR_MAX_RUNS.
# generalChannelOff lists the namespaces whose agents stay off the channel that all teams share.
settings: {}
# More variables, volumes and mounts for the operator, the ingester and the API.
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

crds:
  # With the admission policies for approvals and restores. They upgrade with the chart and stay after an
  # uninstall. Only one release may install them.
  install: true

rbac:
  # Add the viewer, runner and admin roles to Kubernetes' own view, edit and admin.
  # With `namespaces` they are Roles, which cannot aggregate.
  aggregate: true
  # Where to make the ServiceAccount jangar-viewer, as which the CLI reads if a user's client
  # certificate does not let them. With `namespaces`, it is made in each of those instead.
  viewerAccountNamespaces: [default]
  # Subjects who may forward a port to the API, as `jangar logs` and `jangar ui` do.
  apiClients: []

ports:
  api: 8080
  webhooks: 8081
  metrics: 9090

# Besides what is shown, `operator`, `ingester`, `api`, `hooks`, `nats.bundled` and
# `postgres.bundled` take nodeSelector, tolerations, affinity, topologySpreadConstraints,
# priorityClassName, podLabels and podAnnotations.
operator:
  replicas: 2
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}
  serviceAccountAnnotations: {}

ingester:
  # Run it in a Deployment of its own, and not in the operator's pods.
  separate: false
  replicas: 2
  resources:
    requests: {cpu: 100m, memory: 192Mi}
    limits: {memory: 1Gi}

api:
  # Run it in a Deployment of its own, whose account cannot read Secrets.
  separate: false
  replicas: 2
  resources:
    requests: {cpu: 50m, memory: 192Mi}
    limits: {memory: 1Gi}
  service:
    type: ClusterIP
    port: 8080
    annotations: {}

# Signing in to the web UI with OpenID Connect (docs/sign-in.md). Naming an issuer turns it on, and
# needs settings.publicUrl. The provider is reached through `proxy`, and trusted with `extraCa`.
oidc:
  issuerUrl: ""
  clientId: ""
  clientSecret: {name: "", key: client-secret}
  providerName: single sign-on # the button says "Sign in with" and this
  scopes: [] # besides openid; when empty: email, profile, and groups if the provider offers it
  # RBAC sees each claim's value after its prefix. "-" is no prefix.
  usernameClaim: email
  usernamePrefix: "oidc:"
  groupsClaim: groups
  groupsPrefix: "oidc:"
  sessionSeconds: 43200

# Where GitHub and Linear deliver (docs/github.md, docs/linear.md). Put your Ingress before it.
webhooks:
  service:
    type: ClusterIP
    port: 8081
    annotations: {}

# The Jobs that make the bundled servers' Secrets, and remove finalizers after an uninstall.
hooks:
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 512Mi}

# Leave runAsUser, runAsGroup and fsGroup of every pod to the cluster, as OpenShift's restricted-v2
# demands (docs/restricted-clusters.md). It wins over each podSecurityContext.
clusterAssignsIds: false

# For the chart's pods of Jangar's own image. An id that is null is left to the cluster. Agents'
# pods have settings.agentRunAsUser, agentRunAsGroup and agentFsGroup.
podSecurityContext:
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532

# The HTTP proxy of the servers and of agents' pods. The cluster's own names never go through it.
proxy:
  url: "" # http://HOST:PORT, with no user or password
  bypass: [] # more domains, addresses and networks that are reached without it

# The PEM text of private certificate authorities, which the servers and agents' pods trust besides
# the public ones: --set-file extraCa=ca.crt
extraCa: ""

nats:
  # Without NATS, runs still work, and their messages are read from the pod's log when they end.
  enabled: true
  # The stream's size, if Jangar has to create it. One that exists is left as it is.
  streamSize: 5Gi
  # Your own NATS, 2.11 or later with JetStream. Naming urlSecret turns the bundled one off.
  external:
    urlSecret: {name: "", key: url}
    credsSecret: {name: "", key: nats.creds}
    caSecret: {name: "", key: ca.crt}
    clientCertSecret: {name: ""} # with tls.crt and tls.key
    # The seed (SA…) of an unscoped signing key of Jangar's account. With it, the operator signs
    # credentials for each attempt and pool worker. Without it, all agents share one.
    signingKeySecret: {name: "", key: signing.key}
    account: "" # that account's public key (A…); the one in credsSecret when empty
    # What agents get, if not the operator's own. The URL must resolve from their namespaces.
    agentUrlSecret: {name: "", key: url}
    agentCredsSecret: {name: "", key: nats.creds} # only without a signing key
  # One server, with no TLS.
  bundled:
    # perAttempt: each attempt and pool worker gets its own, with rights to its own subjects.
    # shared: all agents get the operator's. none: anyone may connect. A change to or from `none`
    # starts with an empty stream and no artifacts.
    credentials: perAttempt
    image: nats:2.15-alpine
    storage:
      persistent: true # false loses everything with the pod
      size: 10Gi # holds the stream; of the rest, one namespace's artifacts may take half
      className: ""
    resources:
      requests: {cpu: 50m, memory: 128Mi}
      limits: {memory: 1Gi}
    podSecurityContext: {runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000}

postgres:
  # Without Postgres, runs still work, and no conversation is kept.
  enabled: true
  # Your own database. Naming urlSecret turns the bundled one off.
  external:
    urlSecret: {name: "", key: url}
    # Mounted for the URL's sslrootcert=/etc/jangar/postgres-ca/ca.crt.
    caSecret: {name: "", key: ca.crt}
  # One server, with a password, no TLS and no backups.
  bundled:
    image: postgres:18-alpine
    storage:
      persistent: true
      size: 10Gi
      className: ""
    resources:
      requests: {cpu: 100m, memory: 256Mi}
      limits: {memory: 1Gi}
    podSecurityContext: {runAsUser: 70, runAsGroup: 70, fsGroup: 70}

# Your own S3 for artifacts, checkpoints and large content (docs/storage.md). Naming a bucket turns
# it on, and without one they are kept in NATS. The quotas are settings.s3QuotaBytes and
# settings.natsQuotaBytes.
s3:
  bucket: ""
  prefix: jangar/ # no two installations may share one
  region: us-east-1
  endpoint: "" # AWS when empty
  agentEndpoint: "" # as the pods of runs reach it, if not as the operator does
  addressingStyle: "" # path or virtual; path with an endpoint, and virtual without
  # Without it, the servers use the role of their service accounts.
  credentialsSecret: {name: "", idKey: AWS_ACCESS_KEY_ID, secretKey: AWS_SECRET_ACCESS_KEY}
  caSecret: {name: "", key: ca.crt}

# The credentials of the `temporal` runtime. Its address, and who may use which task queue, are
# settings.temporalAddress and settings.temporalQueues.
temporal:
  apiKeySecret: {name: "", key: api-key}
  caSecret: {name: "", key: ca.crt}
  clientCertSecret: {name: ""} # with tls.crt and tls.key

custom:
  # The services that runs of the `custom` runtime may call. Only `url` is required.
  #   - url: https://agents.example.com/runs
  #     namespaces: [team-a]
  #     timeoutSeconds: 30
  #     tokenSecret: {name: agents-service, key: token}
  #     caSecret: {name: agents-service, key: ca.crt}
  endpoints: []

# Limits who may connect to the chart's pods. Agents reach NATS and the API, and not Postgres.
# No egress is limited: in a policy of your own, let agents and the servers reach S3, and the API
# reach oidc.issuerUrl.
# Each list holds NetworkPolicy peers that are let in as well.
networkPolicy:
  enabled: false
  apiFrom: [] # such as your ingress controller
  webhooksFrom: [] # the same, and the services of `custom` runs
  metricsFrom: [] # such as Prometheus
  natsFrom: [] # such as workflows that publish from outside Jangar

monitoring:
  # These two need the Prometheus Operator's CRDs. `labels` are those that your Prometheus selects.
  serviceMonitor:
    enabled: false
    interval: 30s
    labels: {}
  rules:
    enabled: false
    labels: {}
  # A ConfigMap for Grafana's dashboard sidecar.
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}

# Stream and Consumer objects for NACK, the JetStream controller, on your own NATS.
nack:
  enabled: false
  replicas: 3
  account: "" # a NACK Account; the controller's own connection when empty
