# One pass over the marked pods, in place of a scraper that keeps running. It does not watch memory. It needs base.yaml.
apiVersion: batch/v1
kind: CronJob
metadata: { name: hotedge-collector, namespace: hotedge }
spec:
  schedule: "*/10 * * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 0
      activeDeadlineSeconds: 300
      template:
        metadata:
          labels: { app.kubernetes.io/name: hotedge, app.kubernetes.io/component: collector }
        spec:
          restartPolicy: Never
          serviceAccountName: hotedge-scraper
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            fsGroup: 1000
            seccompProfile: { type: RuntimeDefault }
          containers:
            - name: hotedge
              image: hotedge:0.1.0
              args: [scrape, --mode=kube, --once, --host=127.0.0.1]
              env:
                - { name: HOTEDGE_API_URL, value: "http://hotedge:8080" }
                - { name: HOTEDGE_TOKEN, valueFrom: { secretKeyRef: { name: hotedge-tokens, key: ingest } } }
              resources:
                requests: { cpu: 100m, memory: 192Mi }
                limits: { memory: 384Mi }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
