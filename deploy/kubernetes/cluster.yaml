# Servers, workers and a scraper. It needs base.yaml, and a secret of variables that name your services:
#   kubectl -n hotedge create secret generic hotedge-storage \
#     --from-literal=HOTEDGE_BLOB_STORE_URL='s3://profiles?region=eu-west-1' \
#     --from-literal=HOTEDGE_DATABASE_URL=postgres://hotedge:PASSWORD@db/hotedge \
#     --from-literal=HOTEDGE_EVENT_WRITER_URL=nats://profile --from-literal=HOTEDGE_EVENT_READER_URL='nats://profile?queue=worker' \
#     --from-literal=NATS_SERVER_URL=nats.nats:4222
# Give this account access to the bucket, by your cloud's workload identity.
apiVersion: v1
kind: ServiceAccount
metadata: { name: hotedge-storage, namespace: hotedge }
automountServiceAccountToken: false
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: hotedge-server, namespace: hotedge }
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: hotedge, app.kubernetes.io/component: server }
  template:
    metadata:
      labels: { app.kubernetes.io/name: hotedge, app.kubernetes.io/component: server }
    spec:
      serviceAccountName: hotedge-storage
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: hotedge
          image: hotedge:0.1.0
          args: [server]
          env:
            - { name: HOTEDGE_ADMIN_TOKEN, valueFrom: { secretKeyRef: { name: hotedge-tokens, key: admin } } }
            - { name: HOTEDGE_READ_TOKEN, valueFrom: { secretKeyRef: { name: hotedge-tokens, key: read } } }
            - {
                name: HOTEDGE_INGEST_TOKEN,
                valueFrom: { secretKeyRef: { name: hotedge-tokens, key: ingest } },
              }
          envFrom:
            - secretRef: { name: hotedge-storage }
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            httpGet: { path: /api/ready, port: http }
          livenessProbe:
            httpGet: { path: /api/ready, port: http }
            initialDelaySeconds: 15
            timeoutSeconds: 5
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: hotedge-worker, namespace: hotedge }
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: hotedge, app.kubernetes.io/component: worker }
  template:
    metadata:
      labels: { app.kubernetes.io/name: hotedge, app.kubernetes.io/component: worker }
    spec:
      serviceAccountName: hotedge-storage
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: hotedge
          image: hotedge:0.1.0
          args: [worker, --port=8080]
          env:
            - { name: HOTEDGE_READ_TOKEN, valueFrom: { secretKeyRef: { name: hotedge-tokens, key: read } } }
          envFrom:
            - secretRef: { name: hotedge-storage }
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            httpGet: { path: /api/ready, port: http }
          livenessProbe:
            httpGet: { path: /api/ready, port: http }
            initialDelaySeconds: 15
            timeoutSeconds: 5
          resources:
            requests: { cpu: 250m, memory: 384Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
---
# Two replicas would take each profile twice. For more scrapers, copy this and give each its own --shard.
apiVersion: apps/v1
kind: Deployment
metadata: { name: hotedge-scraper, namespace: hotedge }
spec:
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: hotedge, app.kubernetes.io/component: scraper }
  template:
    metadata:
      labels: { app.kubernetes.io/name: hotedge, app.kubernetes.io/component: scraper }
    spec:
      serviceAccountName: hotedge-scraper
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: hotedge
          image: hotedge:0.1.0
          args: [scrape, --mode=kube, --port=8080]
          env:
            - { name: HOTEDGE_READ_TOKEN, valueFrom: { secretKeyRef: { name: hotedge-tokens, key: read } } }
            - { name: HOTEDGE_API_URL, value: "http://hotedge:8080" }
            - { name: HOTEDGE_TOKEN, valueFrom: { secretKeyRef: { name: hotedge-tokens, key: ingest } } }
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            httpGet: { path: /api/ready, port: http }
          livenessProbe:
            httpGet: { path: /api/ready, port: http }
            initialDelaySeconds: 15
            timeoutSeconds: 5
          resources:
            requests: { cpu: 100m, memory: 192Mi }
            limits: { memory: 384Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: hotedge-server, namespace: hotedge }
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: hotedge, app.kubernetes.io/component: server }
