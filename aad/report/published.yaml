# Figures as their authors give them. A result has the keys of its study, unless it sets them; `settings` add up.
#
# accuracy, median_accuracy  Per cent by window in seconds; the window `all` is the mean over windows.
# mesd                       The median in seconds, from windows of `shortest` seconds (1 unless given) and up.
# mesd_by_condition, _class  The same for a part of the test windows. Classes count from the left.
# competitive                False if the review left the method out of its mixed model.
# settings, folds            What a run needs to repeat the result: its config, and the folds that test a subject.
# experiment                 The study that `aad reproduce` runs for it; with `draws`, on that many random splits.
# windows                    The only window lengths that it needs to run for that, where it is not all of them.
# cost                       Roughly the minutes that this takes on one core, for the whole release: scaled
#                            up from the CPU time of one simulated subject, or of a few training steps.
#
# A test sets the `first` of two named results against the `second`: on the MESD, or else on the accuracy at `window`.
# It has Wilcoxon's W of first minus second with n and p, or the mean `difference` in points, or a limit on that.
releases:
  das2015: {subjects: 16, trials: 20, minutes: 77.1}
  fuglsang2018: {subjects: 18, trials: 60, minutes: 50}

settings:
  trainer.max_epochs: null
  data.repetitions: true
  preprocess.causal: false
  preprocess.shift: 0
  preprocess.features: envelope
  protocol.segment: 60

shorthands:
  - &linear {preprocess.fs: 20, preprocess.highpass: 1, preprocess.lowpass: 9, model.max_lag: 0.25, model.penalties: null}
  - &wide {preprocess.fs: 64, preprocess.highpass: 1, preprocess.lowpass: 32}
  - &cnn_loc {<<: *wide, protocol.split: stories, protocol.training: pooled, data.repetitions: false}
  - &cnn_sim {<<: *wide, protocol.split: random_segments, model.head: average}
  - &csp {<<: *wide, model.filters: 6, model.causal: false}
  - &review Geirnaert et al. (2021), IEEE Signal Processing Magazine, Fig. 5 and Section III-B
  - &fbcsp Geirnaert, Francart and Bertrand (2021), IEEE TBME, Section IV and the supplement
  - &aadnet Nguyen et al., the results stored with AADNet's code

studies:
  - paper: review
    source: *review
    data: das2015
    experiment: review
    protocol: leave_segment_out
    settings: {protocol.split: segments}
    results:
      - {model: ridge, mesd: 19.8, settings: *linear, cost: 5}
      - {model: lasso, mesd: 21.5, settings: *linear, cost: 21}
      - {model: ridge_avgdec, mesd: 32.2, settings: *linear, cost: 12}
      - {model: lasso_avgdec, mesd: 35.7, settings: *linear, cost: 30}
      - {model: cca, mesd: 15.1, settings: *linear, cost: 10}
      - {model: adaptive_lasso, accuracy: {10: 52.9}, settings: *linear, cost: 19}
      - {model: nn_sr, competitive: false, settings: *wide, cost: 300}
      - {model: cnn_sim, accuracy: {10: 51.7}, protocol: random_segments, folds: 10, settings: *cnn_sim, windows: [10], cost: 25000}
      - {model: cnn_loc, mesd: 4.1, protocol: leave_story_speaker_out, folds: 2, settings: *cnn_loc, cost: 70}
    contrasts: {I: < 0.001, II: < 0.001, III: 0.0028, IV: 0.79, V: 0.57}

  - paper: review
    source: *review
    data: fuglsang2018
    experiment: review
    protocol: leave_segment_out
    settings: {protocol.split: segments}
    results:
      - {model: ridge, mesd: 23.2, settings: *linear, cost: 4}
      - {model: lasso, mesd: 23.1, settings: *linear, cost: 17}
      - {model: ridge_avgdec, mesd: 34.3, settings: *linear, cost: 9}
      - {model: lasso_avgdec, mesd: 32.6, settings: *linear, cost: 23}
      - {model: cca, mesd: 16.3, settings: *linear, cost: 8}
      - {model: adaptive_lasso, accuracy: {10: 49.8}, settings: *linear, cost: 15}
      - {model: nn_sr, competitive: false, settings: *wide, cost: 200}
      - {model: cnn_sim, accuracy: {10: 58.1}, protocol: random_segments, folds: 10, settings: *cnn_sim, windows: [10], cost: 28000}
      - {model: cnn_loc, accuracy: {10: 56.3}, protocol: leave_story_speaker_out, settings: *cnn_loc, cost: 260}
    contrasts: {II: < 0.001, III: < 0.001, IV: 0.30, V: 0.91}

  - paper: review
    source: Geirnaert et al. (2021), IEEE Signal Processing Magazine, Pop-out box 2
    data: das2015
    experiment: review_talkers
    model: cca
    windows: [20]
    folds: 2
    settings: {<<: *linear, data.repetitions: false}
    results:
      - {name: "cca, talker held out", protocol: leave_story_speaker_out, cost: 0.5}
      - {name: "cca, random splits", protocol: random_segments, draws: 100, cost: 45}
    tests:
      - {first: "cca, talker held out", second: "cca, random splits", window: 20, W: 85, n: 16, p: 0.38}
      - {first: "cca, talker held out", second: "cca, random splits", window: 20, within: 1}

  - paper: fbcsp
    source: *fbcsp
    data: das2015
    protocol: random_segments
    folds: 10
    settings: {protocol.split: random_segments}
    results:
      - {experiment: fbcsp_vs_cca, model: fbcsp, mesd: 4.1, settings: *csp, cost: 4}
      - {experiment: fbcsp_vs_cca, model: cca, mesd: 17.0, settings: *linear, cost: 2}
      - experiment: fbcsp_channels
        name: fbcsp, ears
        model: fbcsp
        mesd: 4.74
        settings: {<<: *csp, preprocess.channels: ears}
        cost: 3
      - {experiment: fbcsp_channels, name: "cca, ears", model: cca, settings: {<<: *linear, preprocess.channels: ears}, cost: 1}
      - {experiment: fbcsp_unseen_subjects, model: csp, settings: *csp, cost: 2}
    tests:
      - {experiment: fbcsp_vs_cca, first: fbcsp, second: cca, W: 0, n: 16, p: < 0.001}
      - {experiment: fbcsp_vs_cca, first: fbcsp, second: cca, window: 1, difference: 20}
      - {experiment: fbcsp_channels, first: fbcsp, second: "fbcsp, ears", W: 0, n: 16, p: < 0.001}
      - {experiment: fbcsp_channels, first: fbcsp, second: "fbcsp, ears", window: all, difference: 5.6}
      - {experiment: fbcsp_channels, first: cca, second: "cca, ears", window: all, difference: 10}
      - {experiment: fbcsp_unseen_subjects, first: fbcsp, second: csp, window: all, difference: 2}

  - paper: fbcsp
    source: *fbcsp
    data: das2015
    protocol: leave_story_speaker_out
    experiment: fbcsp_vs_cnn
    folds: 2
    settings: {protocol.split: stories, data.repetitions: false}
    results:
      - {name: "fbcsp, stories held out", model: fbcsp, accuracy: {1: 80.0}, settings: *csp, cost: 1}
      - model: cnn_loc
        accuracy: {1: 76.1}
        source: Geirnaert, Francart and Bertrand (2021), IEEE TBME, Section I, quoting Vandecappelle et al.
        settings: {<<: *cnn_loc, preprocess.fs: 128}
        cost: 140
    tests:
      - {first: "fbcsp, stories held out", second: cnn_loc, W: 56, n: 15, p: 0.85, without_outliers: true}
      - {first: "fbcsp, stories held out", second: cnn_loc, window: all, difference: 4}

  - paper: fbcsp
    source: *fbcsp
    data: das2015
    protocol: random_segments
    experiment: fbcsp_short_windows
    model: fbcsp
    folds: 10
    shortest: 0.015625
    settings: {<<: *csp, protocol.split: random_segments}
    results:
      - {name: "fbcsp, short windows", mesd: 0.0765, cost: 12}
      - {name: "fbcsp, short windows, ears", mesd: 0.195, settings: {preprocess.channels: ears}, cost: 10}

  - paper: fbcsp
    source: *fbcsp
    data: das2015
    protocol: loso
    experiment: fbcsp_unseen_subjects
    folds: 1
    settings: *csp
    results:
      - {name: "fbcsp, unseen", model: fbcsp, cost: 12}
      - {name: "fbcsp, unseen, bias updated", model: fbcsp, settings: {model.bias_update: true}, cost: 12}
      - {name: "csp, unseen, bias updated", model: csp, settings: {model.bias_update: true}, cost: 3}
    tests:
      - {first: "fbcsp, unseen, bias updated", second: "fbcsp, unseen", window: all, difference: 4}
      - {first: "csp, unseen, bias updated", second: fbcsp, W: 127, n: 16, p: 0.0023}

  - paper: fbcsp
    source: *fbcsp
    data: das2015
    protocol: random_segments
    experiment: fbcsp_artifacts
    model: csp
    folds: 10
    settings: {<<: *csp, protocol.split: random_segments}
    results:
      - {name: "csp, not cleaned", accuracy: {60: 79.0}, cost: 2}
      - {name: "csp, eyes removed", accuracy: {60: 80.0}, settings: {preprocess.remove_eyes: true}, cost: 10}
      - name: csp, eyes and muscle removed
        accuracy: {60: 77.2}
        settings: {preprocess.remove_eyes: true, preprocess.remove_muscle: true}
        cost: 10
      - experiment: fbcsp_central
        name: csp, 38 central channels
        accuracy: {60: 74.1}
        settings: {preprocess.channels: central38}
        cost: 1

  - paper: fbcsp
    source: Geirnaert, Francart and Bertrand (2021), IEEE TBME, Section IV-H; their CSP filters saw the test subject
    data: das2015
    protocol: loso
    experiment: fbcsp_bands
    model: fbcsp
    folds: 1
    note: The paper's CSP filters saw the test subject.
    settings: {<<: *csp, model.bands: [[1, 4], [4, 8], [8, 12], [12, 30]], model.bias_update: any}
    cost: 5
    results:
      - {name: four bands, accuracy: {60: 79.7}}
      - {name: without delta, accuracy: {60: 79.0}, settings: {model.leave_out: [1, 4]}}
      - {name: without theta, accuracy: {60: 79.3}, settings: {model.leave_out: [4, 8]}}
      - {name: without alpha, accuracy: {60: 79.0}, settings: {model.leave_out: [8, 12]}}
      - {name: without beta, accuracy: {60: 73.2}, settings: {model.leave_out: [12, 30]}}

  - paper: fbcsp
    source: Geirnaert, Francart and Bertrand (2021), IEEE TBME, Table I and Section IV-D
    data: das2018
    protocol: random_segments
    model: fbcsp
    settings: {direction.labels: extreme}
    results:
      - {mesd: 3.49, settings: {select.conditions: -90 vs +90}}
      - {mesd: 3.77, settings: {select.conditions: -5 vs +5}}
      - {mesd: 4.20, settings: {select.conditions: +30 vs +90}}
      - {mesd: 4.19, settings: {select.conditions: -90 vs -30}}
      - accuracy: {all: 77.7}
        mesd_by_condition: {-90 vs +90: 3.77, -5 vs +5: 4.53, +30 vs +90: 5.74, -90 vs -30: 8.22}
      - {mesd: 4.32, mesd_by_class: [4.58, 4.01, 5.13], settings: {direction.labels: sector}}

  - paper: crnn
    source: Fu, Wang, Wu and Chen (2021), arXiv:2103.02183, Table I
    data: fu2021
    protocol: holdout
    settings: {protocol.training: any}
    results:
      - {model: cnn_cls, accuracy: {2: 83.8, 5: 84.2, 10: 81.2}}
      - {model: cnn_lstm, accuracy: {2: 82.3, 5: 80.6, 10: 66.4}}
      - {model: crnn_cls, accuracy: {2: 87.4, 5: 90.9, 10: 72.9}}
      - {model: ridge, accuracy: {2: 56.9, 5: 60.4, 10: 60.8}}
      - {model: nn_sr, accuracy: {2: 56.2, 5: 60.9, 10: 62.3}}
      - {model: crnn_reg, accuracy: {2: 61.3, 5: 66.6, 10: 67.6}}

  - paper: vandecappelle
    source: Vandecappelle et al. (2021), eLife; without two subjects below chance
    data: das2015
    protocol: leave_story_speaker_out
    folds: 2
    settings: {<<: *cnn_loc, preprocess.fs: 128}
    results:
      - {model: cnn_loc, median_accuracy: {0.13: 68.7, 1: 80.8, 10: 85.1}, mesd: 0.819, shortest: 0.13}

  - paper: aadnet
    source: *aadnet
    data: das2015
    protocol: subject_specific
    folds: 8
    settings: {data.repetitions: any}
    results:
      - {model: ridge, accuracy: {1: 58.6, 2: 62.0, 5: 67.5, 10: 72.9, 20: 78.3, 40: 84.6}}
      - {model: cca, accuracy: {1: 60.3, 2: 63.9, 5: 69.9, 10: 74.9, 20: 79.8, 40: 82.2}}
      - {model: ridge, protocol: loso, folds: null, accuracy: {1: 55.6, 2: 57.7, 5: 61.5, 10: 65.6, 20: 69.9, 40: 75.3}}
      - model: aadnet
        protocol: finetune
        settings: {preprocess.fs: 64}
        accuracy: {1: 57.9, 2: 62.7, 5: 69.9, 10: 76.6, 20: 83.2, 40: 89.4}
      - model: aadnet
        protocol: loso
        folds: null
        settings: {preprocess.fs: 64}
        accuracy: {1: 56.0, 2: 59.8, 5: 65.7, 10: 70.9, 20: 77.1, 40: 82.6}

  - paper: aadnet
    source: *aadnet
    data: fuglsang2018
    protocol: subject_specific
    folds: 8
    results:
      - {model: ridge, accuracy: {1: 60.6, 2: 66.6, 5: 74.6, 10: 81.1, 20: 86.9, 40: 92.3}}
      - {model: ridge, protocol: loso, folds: null, accuracy: {1: 56.9, 2: 60.7, 5: 66.5, 10: 71.3, 20: 77.2, 40: 82.5}}
      - model: aadnet
        protocol: finetune
        settings: {preprocess.fs: 64}
        accuracy: {1: 59.7, 2: 66.1, 5: 75.0, 10: 82.3, 20: 89.4, 40: 94.9}
      - model: aadnet
        protocol: loso
        folds: null
        settings: {preprocess.fs: 64}
        accuracy: {1: 57.5, 2: 62.5, 5: 69.9, 10: 76.2, 20: 83.0, 40: 89.4}
