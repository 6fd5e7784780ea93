"""What the model and the study of transmission constraints share: Li (2016), chapter 5."""
