description: >
  Censored times, costs with zeros and repeated measures, each against its usual rival, on simulated data and
  on tables from R's packages. It needs the extra `real`.
seed: 1
replicates: 24
reference: capgm-auto

data:
  - {name: crossing, generator: crossing-hazards, n: 600, n_test: 500, shared_test: false}
  - {name: gbsg, table: "survival::gbsg", response: rfstime, event: status, exclude: pid, horizon: 1826, n_train: 480}
  # The five predictors of the Mayo model. A transplant (status 1) counts as censored.
  - name: pbc
    table: "survival::pbc"
    response: time
    event: status=2
    predictors: [age, edema, bili, albumin, protime]
    drop_missing: true
    horizon: 1826
    n_train: 291

  - {name: costs, generator: costs, n: 600, n_test: 500, shared_test: false}
  - {name: MedExp, table: "Ecdat::MedExp", response: med, family: two-part, n_train: 1000, n_test: 2000}

  - {name: trajectories, generator: trajectories, n: 150, n_test: 100, shared_test: false}
  # The test rows are the last two visits of half of the subjects who have five or more.
  - {name: ChickWeight, table: "datasets::ChickWeight", response: weight, subject: Chick, time: Time, forecast: 2}
  - {name: sleepstudy, table: "lme4::sleepstudy", response: Reaction, subject: Subject, time: Days, forecast: 2}
  - name: pbcseq
    table: "survival::pbcseq"
    response: albumin
    subject: id
    time: day
    predictors: [trt, age, sex]
    forecast: 2
  - {name: coins, generator: "responses.py:pbcseq_with_coins", n_test: 0}

methods:
  # For contrast: the tree alone, with a cap, since it seldom converges on these tables.
  capgm:
    settings: {max_sweeps: 2000}
  capgm-auto:
    method: capgm
    settings: {preset: auto}
  cox:
    only: {data: [crossing, gbsg, pbc]}
  two-part-regression:
    only: {data: [costs, MedExp]}
  bart:
    only: {data: [costs, MedExp]}
  mixed-model:
    only: {data: [trajectories, ChickWeight, sleepstudy, pbcseq]}

metrics:
  likeliest_coin: responses.py:likeliest_coin
  overall: responses.py:overall_survival
