version: "1.0"
intent: Name and announce a tea shop
token_budget: 20000
agents:
  name: { intent: Suggest one name for a tea shop by the harbour }
  menu: { intent: Suggest three teas for a cold and windy town }
  poster:
    intent: Write the opening poster, in forty words
    depends_on: { name: completed, menu: completed }
