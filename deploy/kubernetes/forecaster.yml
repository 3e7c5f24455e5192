# A pod keeps its name, and so takes its partitions back at once after a restart.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: shelfcast-forecaster
spec:
  serviceName: shelfcast
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: shelfcast
      app.kubernetes.io/component: forecaster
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
        - name: forecaster
          image: shelfcast
          args: [run, forecaster]
          envFrom:
            - configMapRef: {name: shelfcast}
            - secretRef: {name: shelfcast}
          env:
            - name: SHELFCAST_WORKER_ID
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
          ports:
            - {name: metrics, containerPort: 9100}
          # /healthz fails while a server is away, which no restart would mend.
          startupProbe:
            httpGet: {path: /metrics, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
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
        - {name: data, emptyDir: {}}
