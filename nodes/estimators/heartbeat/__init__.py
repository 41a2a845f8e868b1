"""The steps of the default heart rate: harmonics, features, periodicity, tracker and template, joined in monitor."""
