"""How people die. Each kind of mortality brings the engine that values contracts on it."""
