# Settings are in params.yaml. hctr keeps the deps on your data in step with it.
stages:
  ingest:
    cmd: hctr ingest
    params: [ingest]
    outs: [outputs/data]

  synthesize:
    cmd: hctr synthesize
    deps: [outputs/data/training]
    params: [synthesize]
    outs: [outputs/synthetic]

  language-model:
    cmd: hctr language-model
    deps: [outputs/data/training]
    params: [language_model]
    outs: [outputs/language-model]

  search:
    foreach: ${models}
    do:
      cmd: hctr search ${key}
      deps: [outputs/data/training, outputs/synthetic]
      params:
        - models.${key}
      outs:
        - outputs/search/${key}

  train:
    foreach: ${models}
    do:
      cmd: hctr train ${key}
      deps:
        - outputs/data/training
        - outputs/synthetic
        - outputs/search/${key}
      params:
        - models.${key}
      outs:
        - outputs/trained/${key}

  evaluate:
    foreach: ${models}
    do:
      cmd: hctr evaluate ${key}
      deps:
        - outputs/data
        - outputs/trained/${key}
        - outputs/language-model
      params: [evaluate]
      outs:
        - outputs/models/${key}
        - outputs/evaluations/${key}/report.html
        - outputs/evaluations/${key}/lines
      metrics:
        - outputs/evaluations/${key}/metrics.json
      plots:
        - outputs/evaluations/${key}/curve.json:
            x: epoch
            y: val_cer
            title: Validation CER of ${key}
        - outputs/evaluations/${key}/writers.json:
            template: bar_horizontal_sorted
            x: cer
            y: writer
            title: CER of ${key} by writer

  promote:
    cmd: hctr promote
    deps: [outputs/data/training, outputs/models, outputs/evaluations]
    params: [models, promote, tracking]
    outs:
      # Not cached: the registry is outside DVC, so a decision must be made, never restored.
      - outputs/promotion.json:
          cache: false
      - outputs/comparison.html:
          cache: false
