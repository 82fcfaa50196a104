"""Following traffic as it arrives: `following` stores it, `judging` keeps up with it, `announcing` tells."""
