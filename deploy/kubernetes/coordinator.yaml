# Two coordinators on your Postgres and bucket. docs/cluster.md lists the secrets to make first.

apiVersion: apps/v1
kind: Deployment
metadata:
  name: triplet-coordinator
spec:
  replicas: 2
  # Two code versions must not share a database.
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: triplet, app.kubernetes.io/component: coordinator }
  template:
    metadata:
      labels: { app.kubernetes.io/name: triplet, app.kubernetes.io/component: coordinator }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: coordinator
          image: triplet:0.1.0
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          args: [serve, --listen=0.0.0.0:50051, --http=0.0.0.0:8080, --log-format=json]
          env:
            - { name: TRIPLET_TLS_CERT, value: /tls/tls.crt }
            - { name: TRIPLET_TLS_KEY, value: /tls/tls.key }
          envFrom:
            - secretRef: { name: triplet-coordinator }
            - secretRef: { name: triplet-store }
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: https, containerPort: 8080 }
          # A migration may take long.
          startupProbe:
            httpGet: { path: /healthz, port: https, scheme: HTTPS }
            periodSeconds: 5
            failureThreshold: 360
          livenessProbe:
            httpGet: { path: /healthz, port: https, scheme: HTTPS }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: https, scheme: HTTPS }
            timeoutSeconds: 5
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 4Gi }
          volumeMounts:
            - { name: tls, mountPath: /tls, readOnly: true }
      volumes:
        - name: tls
          secret: { secretName: triplet-tls }
---
apiVersion: v1
kind: Service
metadata:
  name: triplet
spec:
  selector: { app.kubernetes.io/name: triplet, app.kubernetes.io/component: coordinator }
  ports:
    - { name: grpc, port: 50051, targetPort: grpc }
    - { name: https, port: 8080, targetPort: https }
