# Lets shop platforms in. The same port serves /metrics and the probes, which stay in the cluster.
# Put in your own host, and the Secret with its certificate.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: shelfcast-connector
spec:
  tls:
    - {hosts: [tills.example], secretName: shelfcast-connector-tls}
  rules:
    - host: tills.example
      http:
        paths:
          - path: /tills/
            pathType: Prefix
            backend:
              service: {name: shelfcast-connector, port: {name: http}}
