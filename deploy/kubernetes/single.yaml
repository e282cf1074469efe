# Everything in one process, on one volume. It needs base.yaml.
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: hotedge, namespace: hotedge }
spec:
  replicas: 1
  serviceName: hotedge
  selector:
    matchLabels: { app.kubernetes.io/name: hotedge, app.kubernetes.io/component: server }
  template:
    metadata:
      labels: { app.kubernetes.io/name: hotedge, app.kubernetes.io/component: server }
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
          args: [up, --mode=kube]
          env:
            - { name: HOTEDGE_ADMIN_TOKEN, valueFrom: { secretKeyRef: { name: hotedge-tokens, key: admin } } }
            - { name: HOTEDGE_READ_TOKEN, valueFrom: { secretKeyRef: { name: hotedge-tokens, key: read } } }
            - {
                name: HOTEDGE_INGEST_TOKEN,
                valueFrom: { secretKeyRef: { name: hotedge-tokens, key: ingest } },
              }
          volumeMounts:
            - { name: data, mountPath: /data }
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            httpGet: { path: /api/ready, port: http }
          livenessProbe:
            httpGet: { path: /api/ready, port: http }
            initialDelaySeconds: 15
            timeoutSeconds: 5
          resources:
            requests: { cpu: 250m, memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 20Gi }
