"""How units bid around price spikes: Li (2016), chapter 6."""
