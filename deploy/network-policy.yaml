# MLflow has no login, so only the pods of its own namespace may reach it and its database.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: mlflow}
spec:
  podSelector:
    matchExpressions: [{key: app, operator: In, values: [mlflow, mlflow-db]}]
  policyTypes: [Ingress]
  ingress: [{from: [{podSelector: {}}]}]
