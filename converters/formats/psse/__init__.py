"""PSS/E: power flow cases (`.raw`) and their dynamic data (`.dyr`)."""
