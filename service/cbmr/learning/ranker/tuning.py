import json
import os


class T:
    k = 5.0
    kv = 5.0
    weak = 0.3
    cartw = 3.0
    pp = 0.5
    hp = 0.5
    ntog = 40
    nsim = 30
    npop = 40
    nhist = 20
    tau = 0.0
    temp = 0.05
    bonus = 0.75
    fam = 1
    pairsale = 1.0
    vt = 0.5
    prior = {}
    scale = 1.0
    opt = 1.0
    ref = 200
    small = 0.5
    ev = 3.0


for k, v in json.loads(os.environ.get("TUNE", "{}")).items():
    setattr(T, k, v)
