# The console takes tills' events, so it stays up while the refitter restarts. It keeps its own copy
# of the refitter's history files, which it fetches with the Secret's SHELFCAST_HISTORY_TOKEN.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shelfcast-console
  labels: &labels
    app.kubernetes.io/name: shelfcast
    app.kubernetes.io/component: console
spec:
  replicas: 1
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would be SHELFCAST_* variables
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: console
          image: shelfcast
          args: [run, console]
          envFrom:
            - configMapRef: {name: shelfcast}
            - secretRef: {name: shelfcast}
          env:
            - {name: SHELFCAST_METRICS_PORT, value: "8080"}
            - {name: SHELFCAST_CONSOLE_HOST, value: 0.0.0.0}
            - name: SHELFCAST_CONSOLE_REFITTER_URL
              value: http://shelfcast-refitter-0.shelfcast:9100
          ports:
            - {name: console, containerPort: 8080}
          startupProbe:
            httpGet: {path: /metrics, port: console}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /metrics, port: console}
            timeoutSeconds: 10
            failureThreshold: 6
          # /readyz asks only Kafka, which is all that a till needs. /healthz would ask Redis too.
          readinessProbe:
            httpGet: {path: /readyz, port: console}
            timeoutSeconds: 10
          lifecycle:
            preStop:  # requests still arrive until every node has heard that the pod is leaving
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/shelfcast}
            - {name: data, mountPath: /var/cache/shelfcast, subPath: kernels}  # numba's cache
            - {name: tmp, mountPath: /tmp}
            - {name: ca, mountPath: /etc/shelfcast, readOnly: true}
      volumes:
        - {name: ca, configMap: {name: shelfcast-ca}}
        - {name: tmp, emptyDir: {}}
        - {name: data, emptyDir: {}}  # it grows as large as the refitter's volume is full
