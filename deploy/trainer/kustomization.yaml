# For training on several nodes. Kubeflow Trainer must be installed first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [runtime.yaml, role.yaml]
