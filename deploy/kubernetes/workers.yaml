# A worker listens on nothing and so has no probe: a task that hangs is given back after an hour.

apiVersion: apps/v1
kind: Deployment
metadata:
  name: triplet-worker
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: triplet, app.kubernetes.io/component: worker }
  template:
    metadata:
      labels: { app.kubernetes.io/name: triplet, app.kubernetes.io/component: worker }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 180
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          image: triplet:0.1.0
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          args: [worker, --server=https://triplet:50051, --threads=2, --log-format=json]
          env:
            - { name: TRIPLET_CA_CERT, value: /tls/ca.crt }
          envFrom:
            - secretRef: { name: triplet-worker }
            - secretRef: { name: triplet-store }
          resources:
            requests: { cpu: "2", memory: 1Gi }
            limits: { memory: 2Gi }
          volumeMounts:
            - { name: tls, mountPath: /tls, readOnly: true }
      volumes:
        - name: tls
          secret:
            secretName: triplet-tls
            items: [{ key: ca.crt, path: ca.crt }]
---
# It needs an external metrics adapter, such as prometheus-adapter, that serves
# max(triplet_queue_depth): every coordinator reports the whole queue.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: triplet-worker
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: triplet-worker }
  minReplicas: 1
  maxReplicas: 100
  metrics:
    - type: External
      external:
        metric: { name: triplet_queue_depth }
        target: { type: AverageValue, averageValue: "10" }
  behavior:
    # The queue empties at the end of each stage.
    scaleDown: { stabilizationWindowSeconds: 600 }
