# Answer a customer's message in the tone that it calls for
agent "clerk" {
  instruction: "You work at the desk of a bicycle shop."
}

pipeline "reply" {
  step "sort" {
    use: agent("clerk")
    input: $input
    prompt: "Is this a complaint or a question?"
    output_schema: { kind: enum ["complaint", "question"] }
  }
  branch step("sort").output.kind {
    "complaint" => step "apologise" { use: agent("clerk")  input: $input  prompt: "Apologise, and offer a repair." }
    "question" => step "answer" { use: agent("clerk")  input: $input  prompt: "Answer in two sentences." }
  }
  output: $branch.output
}
