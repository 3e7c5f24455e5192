# kubectl apply -k deploy/kubernetes
# Kafka and Redis are yours to run. docs/how-to/deploy.md names the Secret that these files expect.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - settings.yml
  - service.yml
  - ledger.yml
  - forecaster.yml
  - dispatcher.yml
  - refitter.yml
  - console.yml
  # For receivers or tills:
  # - connector/workers.yml
  # For tills:
  # - connector/ingress.yml
patches:
  # For receivers that take CSV files:
  # - path: connector/folder.yml
images:
  - {name: shelfcast, newName: shelfcast, newTag: 0.1.0}
