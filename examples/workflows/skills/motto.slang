-- A writer and a critic settle on a motto
flow "motto" (subject: "string") {
  agent Writer {
    role: "A writer of short mottos"
    let draft = stake write(subject) -> @Critic
    await verdict <- @Critic
    repeat until verdict.approved {
      set draft = stake revise(draft, verdict.advice) -> @Critic
      await verdict <- @Critic
    }
    stake present(draft) -> @out
    commit
  }

  agent Critic {
    role: "A strict critic"
    repeat until verdict.approved {
      await draft <- @Writer
      let verdict = stake judge(draft) -> @Writer
        output: { approved: "boolean", advice: "string" }
    }
    commit
  }

  converge when: all_committed
  budget: rounds(9), tokens(20000)
  expect @Writer.committed == true
}
