"""Reading many documents into a folder that knows what it holds, so that a run can go on."""
