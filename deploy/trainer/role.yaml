# Lets the pipeline's train step start a TrainJob, and follow it.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {name: hctr-train-jobs}
rules:
  - {apiGroups: [trainer.kubeflow.org], resources: [trainjobs], verbs: [create, get, patch, delete]}
  - {apiGroups: [trainer.kubeflow.org], resources: [trainingruntimes], resourceNames: [hctr], verbs: [get]}
  - {apiGroups: [""], resources: [pods, events], verbs: [list]}  # events say why a node waits
  - {apiGroups: [""], resources: [pods/log], verbs: [get]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: hctr-train-jobs}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: hctr-train-jobs}
subjects:
  - {kind: ServiceAccount, name: default-editor}  # in a profile
  - {kind: ServiceAccount, name: pipeline-runner}  # with Pipelines alone
