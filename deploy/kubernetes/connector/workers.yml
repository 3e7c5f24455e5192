# Both workers take web hooks, and one of them sends to the receivers. They stop at once unless the
# Secret `shelfcast-connector` has SHELFCAST_RECEIVERS or SHELFCAST_TILLS. No other pod gets it.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: shelfcast-connector
spec:
  serviceName: shelfcast
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: shelfcast
      app.kubernetes.io/component: connector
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
        - name: connector
          image: shelfcast
          args: [run, connector]
          envFrom:
            - configMapRef: {name: shelfcast}
            - secretRef: {name: shelfcast}
            - secretRef: {name: shelfcast-connector}
          env:
            - name: SHELFCAST_WORKER_ID
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
          ports:
            - {name: metrics, containerPort: 9100}
          startupProbe:
            httpGet: {path: /metrics, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            timeoutSeconds: 10
            failureThreshold: 6
          # /readyz asks only Kafka, which is all that a web hook needs.
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
          lifecycle:
            preStop:  # requests still arrive until every node has heard that the pod is leaving
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/shelfcast}
            - {name: tmp, mountPath: /tmp}
            - {name: ca, mountPath: /etc/shelfcast, readOnly: true}
      volumes:
        - {name: ca, configMap: {name: shelfcast-ca}}
        - {name: tmp, emptyDir: {}}
        - {name: data, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: shelfcast-connector
spec:
  selector:
    app.kubernetes.io/name: shelfcast
    app.kubernetes.io/component: connector
  ports:
    - {name: http, port: 9105, targetPort: metrics}
