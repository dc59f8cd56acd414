"""One Kubeflow component per stage, and the small ones that connect them.

KFP copies a component's source into the pipeline and runs it in the project's image. So each
imports inside its body, and takes settings as JSON text: KFP would turn a dict's integers into
floats. An argument that a body does not use is there to be part of the cache key.
"""
