problem:
  state: [x]
  drift: x - x^3
  noise: 1
  exits: {A: x < -1, B: x > 1.2}
  horizon: infinite
values:
  time: {running: 1}
  q: {exits: {B: 1}}
