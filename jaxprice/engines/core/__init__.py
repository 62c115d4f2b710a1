"""What all engines share: the job, the verbs that every pricer answers, and the solving of λ."""
