"""Plain CVXPY, with auxiliary and boolean variables. The data are synthetic."""

import cvxpy as cp

import localopt as lo
from constraints import Box

menu = lo.example_menu()
v = menu.variable()  # marks the decision among the other variables

# Every cut costs political capital, more so the older its recipients.
cuts = cp.Variable(len(menu), nonneg=True)
pain = v.align(menu.attributes["age"] / 50)  # CVXPY alone would ignore the Series' names
capital = [cuts >= -v, (pain @ cuts <= 2).set_label("political capital")]

# Each category needs its own law, and there is time for four.
categories = menu.attributes["category"]
opened = {category: cp.Variable(boolean=True) for category in categories.unique()}
laws = [cp.abs(v[categories == category]) <= 0.2 * law for category, law in opened.items()]
laws.append(sum(opened.values()) <= 4)

decision = lo.decide(lo.Gaussian().fit(menu), Box(-0.2, 0.2) & capital & laws & (cp.sum(v) == 0))
print(decision)
print("Categories opened:", ", ".join(categories[decision.direction != 0].unique()))
