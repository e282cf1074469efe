# What every other manifest here needs. Then make the tokens:
#   kubectl -n hotedge create secret generic hotedge-tokens --from-literal=admin=… --from-literal=read=… --from-literal=ingest=…
apiVersion: v1
kind: Namespace
metadata:
  name: hotedge
  labels: { pod-security.kubernetes.io/enforce: restricted }
---
apiVersion: v1
kind: ServiceAccount
metadata: { name: hotedge-scraper, namespace: hotedge }
---
# For a scraper given --namespace, a RoleBinding in each of those can replace the ClusterRoleBinding.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: { name: hotedge-scraper }
rules:
  - { apiGroups: [""], resources: [pods], verbs: [get, list, watch] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: { name: hotedge-scraper }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: hotedge-scraper }
subjects:
  - { kind: ServiceAccount, name: hotedge-scraper, namespace: hotedge }
---
# This reaches any port of a pod, so it is bound nowhere. Bind it in a namespace whose services listen only on loopback:
#   kubectl -n prod create rolebinding hotedge --clusterrole hotedge-port-forward --serviceaccount hotedge:hotedge-scraper
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: { name: hotedge-port-forward }
rules:
  - { apiGroups: [""], resources: [pods/portforward], verbs: [get, create] }
---
apiVersion: v1
kind: Service
metadata: { name: hotedge, namespace: hotedge }
spec:
  selector: { app.kubernetes.io/name: hotedge, app.kubernetes.io/component: server }
  ports:
    - { name: http, port: 8080, targetPort: http }
---
# Only hotedge's own pods, and namespaces labelled hotedge-client=true, may connect.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: hotedge, namespace: hotedge }
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: hotedge }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: hotedge }
        - namespaceSelector:
            matchLabels: { hotedge-client: "true" }
      ports:
        - { port: 8080, protocol: TCP }
