# MLflow and PostgreSQL, for any namespace. docs/kubeflow.md has an overlay to copy.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [postgres.yaml, mlflow.yaml, network-policy.yaml]
configMapGenerator:
  - name: mlflow-settings
    literals:
      - MLFLOW_ARTIFACTS_DESTINATION=s3://BUCKET/mlflow
      - MORE_HOSTS=localhost:*
  - name: mlflow-db-setup
    literals: ["optuna.sql=CREATE DATABASE optuna;"]
