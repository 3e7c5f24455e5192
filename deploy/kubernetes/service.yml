# Gives each worker a name in DNS, ready or not, for Prometheus and the console to find.
apiVersion: v1
kind: Service
metadata:
  name: shelfcast
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: shelfcast
  ports:
    - {name: metrics, port: 9100, targetPort: metrics}
---
apiVersion: v1
kind: Service
metadata:
  name: shelfcast-console
spec:
  selector:
    app.kubernetes.io/name: shelfcast
    app.kubernetes.io/component: console
  ports:
    - {name: console, port: 8080, targetPort: console}
