(* The error budgets of `Ball.log`, `Ball.log_over` and `Ball.log1p`. *)
From Coquelicot Require Import Coquelicot.
From Gappa Require Import Gappa_tactic.
From Interval Require Import Tactic.
From Fetchbit Require Export Exp.

Definition log_ratio s := ln (1 + s) - ln (1 - s).
Definition log_series s := s * (s * s * exact_polynomial (s * s) LOG_SERIES) + (s + s).

Notation largest := (11 * two (-6)). (* of s: just over (sqrt 2 - 1) / (sqrt 2 + 1) *)

Lemma log_ratio_0 : log_ratio 0 = 0.
Proof. unfold log_ratio. rewrite Rplus_0_r, Rminus_0_r. ring. Qed.

(* The slope of log_ratio is near 2. *)
Lemma log_ratio_slope s t : Rabs s <= largest -> Rabs t <= largest ->
  Rabs (log_ratio t - 2 * t - (log_ratio s - 2 * s)) <= 0.061 * Rabs (t - s).
Proof.
  intros. apply (steepest (fun s => log_ratio s - 2 * s) (fun s => 2 * (s * s) / (1 - s * s))
                          (-0.171875) 0.171875); [| sizes ..].
  clear. intros x X. split; [| interval]. unfold log_ratio. auto_derive; [lra | field; nra].
Qed.

Lemma log_truncation s : Rabs s <= largest -> Rabs (log_series s - log_ratio s) <= 0.7 * u * Rabs s.
Proof.
  intros S. destruct (Rle_or_lt (Rabs s) 0.125) as [Small | Large].
  - assert (H : Rabs (log_series s - log_ratio s - (log_series 0 - log_ratio 0))
      <= 0.7 * u * Rabs (s - 0)).
    { apply (steepest (fun s => log_series s - log_ratio s)
          (Derive (fun s => log_series s - log_ratio s))
                      (-0.125) 0.125); [| lra | sizes].
      clear. intros x X. unfold log_series, log_ratio. constants. numbers.
      split; [apply Derive_correct; auto_derive; lra |].
      erewrite is_derive_unique by (auto_derive; [lra | reflexivity]).
      interval with (i_bisect x, i_taylor x, i_degree 12, i_prec 80). }
    rewrite log_ratio_0, !Rminus_0_r in H. unfold log_series at 2 in H. sizes.
  - enough (Rabs (log_series s - log_ratio s) <= 0.087 * u) by linear.
    clear Large. unfold log_series, log_ratio. constants. numbers.
    interval with (i_bisect s, i_taylor s, i_degree 12, i_prec 80).
Qed.

Lemma near_atanh_error s : double s -> Rabs s <= largest ->
  Rabs (near_atanh s - log_ratio s) <= 2.95 * u * Rabs s + 4 * eta.
Proof.
  intros D S. pose proof (log_truncation s S) as Truncated. unfold log_series, near_atanh in *.
  assert (Twice : s ⊕ s = s + s).
  { apply rnd_exact. replace (s + s) with (s * two 1) by linear.
    now apply Mult_error.mult_bpow_pos_exact_FLT. }
  assert (Term : Rabs (s ⊗ (s ⊗ s) ⊗ polynomial (s ⊗ s) LOG_SERIES
                       - s * (s * s * exact_polynomial (s * s) LOG_SERIES))
                 <= (two (-56) + 2.01 * u * two (-5)) * Rabs s + 3 * eta)
    by (clear -S; apply term_error; rounding).
  assert (Size : Rabs (s * (s * s * exact_polynomial (s * s) LOG_SERIES)) <= Rabs s * two (-5))
    by (clear -S; apply size_product; [lra | rounding]).
  set (term := _ ⊗ polynomial _ _) in *.
  destruct (sum_error term (s ⊕ s)) as [Sum _]; try apply rnd_double. rewrite Twice in *.
  assert (Rabs (term + (s + s)) <= 2.04 * Rabs s + 3 * eta)
    by (clear Sum Truncated; size_cases s; sizes).
  pose proof (Rabs_pos s). apply Rabs_le_inv in Sum, Term, Truncated. apply Rabs_le. linear.
Qed.

(* `_logarithm`, where the quotient of its first two arguments is near s. `slack` is for `log1p`. *)
Lemma logarithm_error difference total k s slack : (-1023 <= k <= 1023)%Z -> Rabs s <= 0.1717 ->
  Rabs (difference / total - s) <= 2.01 * u * Rabs s + slack ->
  slack = 0 \/ slack = 8 * u /\ (50 <= k)%Z ->
  let result := logarithm difference total (IZR k) in
  Rabs (result - (log_ratio s + IZR k * ln 2)) <= 10 * u * Rabs result + 16 * eta.
Proof.
  intros K S Quotient Slack. unfold logarithm. set (q := difference / total) in *. clearbody q.
  assert (Bounds : 0 <= slack <= 8 * u /\ 0 <= Rabs s) by (pose proof (Rabs_pos s); linear).
  destruct (rnd_error q) as [Rounded _]. pose proof (Rabs_triang_inv q s).
  assert (Off : Rabs (rnd q - s) <= 3.02 * u * Rabs s + 1.01 * slack + eta).
  { pose proof (Rabs_le_inv _ _ Quotient). apply Rabs_le_inv in Rounded. apply Rabs_le. linear. }
  pose proof (Rabs_triang_inv (rnd q) s). assert (Q : Rabs (rnd q) <= largest) by linear.
  pose proof (near_atanh_error _ (rnd_double q) Q) as Series.
  pose proof (log_ratio_slope s (rnd q) ltac:(linear) Q) as Moved.
  assert (Part : Rabs (near_atanh (rnd q) - log_ratio s)
    <= 9.2 * u * Rabs s + 2.1 * slack + 7 * eta).
  { pose proof (Rabs_le_inv _ _ Off). apply Rabs_le_inv in Series, Moved. apply Rabs_le. linear. }
  assert (D : double (near_atanh (rnd q))) by apply rnd_double.
  set (part := near_atanh _) in *. clearbody part. clear - K S Slack Part D. cbv zeta.
  destruct (Z.eq_dec k 0) as [-> | Nonzero].
  - destruct Slack as [-> | []]; [| lia]. rewrite !Rmult_0_l, rnd_0, Rplus_0_l, rnd_exact by auto.
    pose proof (log_ratio_slope 0 s ltac:(rewrite Rabs_R0; linear) ltac:(linear)) as Size.
    rewrite log_ratio_0, !Rminus_0_r in Size. size_cases s; size_cases part; sizes.
  - assert (Size : Rabs (log_ratio s) <= 0.3469) by (clear -S; unfold log_ratio; interval).
    assert (Constant : Rabs (IZR k * (LN2 - ln 2)) <= Rabs (IZR k) * (0.21 * u)).
    { apply size_product; [lra |]. clear. constants. numbers. interval with (i_prec 80). }
    destruct (rnd_error (IZR k * LN2)) as [Product _].
    rewrite Rabs_mult, (Rabs_pos_eq LN2) in Product by (constants; linear).
    destruct (sum_error (IZR k ⊗ LN2) part) as [_ Sum]; auto with doubles.
    assert (Whole : 1 <= Rabs (IZR k)) by (rewrite <- abs_IZR; apply IZR_le; lia).
    assert (Slack' : slack = 0 \/ slack = 8 * u /\ 50 <= IZR k)
      by (destruct Slack as [| [? ?%IZR_le]]; auto).
    assert (Part' : Rabs (part - log_ratio s) <= 1.58 * u + 2.1 * slack) by linear.
    clear Slack Part S. constants.
    size_cases (IZR k); size_cases (IZR k ⊗ (6243314768165359 * two (-53)) ⊕ part); sizes.
Qed.

Lemma log_ratio_of a b : 0 < b -> 0.707 * b <= a <= 1.4145 * b ->
  log_ratio ((a - b) / (a + b)) = ln a - ln b /\ Rabs ((a - b) / (a + b)) <= 0.1717.
Proof.
  intros B A. split.
  - unfold log_ratio. assert (0 < 2 / (a + b)) by (apply Rdiv_lt_0_compat; lra).
    replace (1 + _) with (a * (2 / (a + b))) by (field; lra).
    replace (1 - _) with (b * (2 / (a + b))) by (field; lra). rewrite !ln_mult by lra. ring.
  - apply Rabs_le. split; [apply Rle_div_r | apply Rle_div_l]; lra.
Qed.

Lemma quotient_error d t d' t' extra : 0 < t -> 0 <= extra ->
  Rabs (d' - d) <= u * Rabs d + extra * t -> Rabs (t' - t) <= u * t ->
  Rabs (d' / t' - d / t) <= 2.01 * u * Rabs (d / t) + 1.01 * extra.
Proof.
  intros T E D Total. set (s := d / t). assert (S : d = s * t) by (unfold s; field; lra).
  clearbody s. subst d. assert (T' : 0 < t') by sizes.
  rewrite Rabs_mult, (Rabs_pos_eq t) in D by lra.
  replace (_ - s) with ((d' - s * t - s * (t' - t)) / t') by (field; lra).
  rewrite Rabs_div, (Rabs_pos_eq t'), Rle_div_l by lra.
  pose proof (size_product s _ _ _ (Rle_refl _) Total). pose proof (Rabs_pos s).
  assert (Near : 0.999 * t <= t') by (clear -Total T; sizes).
  assert (Rabs s * (0.999 * t) <= Rabs s * t' /\ extra * (0.999 * t) <= extra * t') by nra.
  assert (0 <= Rabs s * t /\ 0 <= extra * t) by nra. sizes.
Qed.

Lemma ln_two k : ln (two k) = IZR k * ln 2.
Proof. now rewrite bpow_exp, ln_exp. Qed.

Lemma binade_spec x : two (-1001) <= x <= two 1001 -> exists k, binade x = IZR k /\
  (-1003 <= k <= 1003)%Z /\ power_of_two (IZR k) = two k /\ 0.7071 * two k <= x <= 1.4143 * two k.
Proof.
  intros X. unfold binade, exponent_of. destruct (rnd_error (x * ROOT2)) as [Error _].
  set (y := x ⊗ ROOT2) in *. clearbody y.
  rewrite (Rabs_pos_eq (x * _)) in Error by (constants; linear).
  assert (Y : 1.41421 * x <= y <= 1.41422 * x) by (constants; sizes).
  rewrite Rabs_pos_eq by linear. destruct Rlt_dec; [linear |]. exists (mag radix2 y - 1)%Z.
  pose proof (bpow_mag_le radix2 y ltac:(linear)) as Low. pose proof (bpow_mag_gt radix2 y) as High.
  rewrite Rabs_pos_eq in Low, High by linear.
  replace (mag radix2 y : Z) with (mag radix2 y - 1 + 1)%Z in High by lia.
  rewrite bpow_plus in High.
  set (k := (mag radix2 y - 1)%Z) in *. clearbody k.
  assert (K : (-1003 <= k <= 1003)%Z)
    by (split; apply (le_bpow radix2); revert Low High; generalize (two k); intros; linear).
  repeat split; try lia; [apply power_of_two_spec; lia | ..]; revert Low High; generalize (two k);
    intros; linear.
Qed.

Lemma log_near_error a near k : double a -> double near -> (-1023 <= k <= 1023)%Z ->
  0 < near -> 0.707 * near <= a <= 1.4145 * near ->
  let result := logarithm (a ⊖ near) (a ⊕ near) (IZR k) in
  Rabs (result - (ln a - ln near + IZR k * ln 2)) <= 10 * u * Rabs result + 16 * eta.
Proof.
  intros A N K Positive Near. destruct (log_ratio_of a near Positive Near) as [<- S].
  apply (logarithm_error _ _ _ _ 0); auto. replace 0 with (1.01 * 0) by ring.
  apply quotient_error; try lra.
  - rewrite Rmult_0_l, Rplus_0_r. apply (sum_error a (- near)); auto with doubles.
  - rewrite <- (Rabs_pos_eq (a + near)) at 3 by lra. now apply sum_error.
Qed.

Theorem log_budget x : double x -> tiny <= x <= two 1000 ->
  Rabs (log_mid x - ln x) <= 10 * u * Rabs (log_mid x) + tiny / 2.
Proof.
  intros D X. unfold log_mid. destruct (binade_spec x) as (k & -> & K & -> & Near); [linear |].
  pose proof (bpow_gt_0 radix2 k) as Positive.
  pose proof (log_near_error x (two k) k D ltac:(auto with doubles) ltac:(lia) Positive ltac:(lra))
      as E.
  rewrite ln_two in E. cbv zeta in *. set (result := logarithm _ _ _) in *. clearbody result.
  clear -E. sizes.
Qed.

Theorem log_over_budget a b : double a -> double b -> tiny <= a -> tiny <= b ->
  tiny <= a ⊘ b <= two 1000 ->
  Rabs (log_over_mid a b - (ln a - ln b)) <= 10 * u * Rabs (log_over_mid a b) + tiny / 2.
Proof.
  intros A B Least_a Least_b Q. unfold log_over_mid.
  destruct (binade_spec (a ⊘ b)) as (k & -> & K & -> & Near); [linear |].
  assert (Positive : 0 < two k /\ 0 < b) by (split; [apply bpow_gt_0 | linear]).
  destruct (rnd_error (a / b)) as [_ Error]. rewrite (Rabs_pos_eq (a ⊘ b)) in Error by linear.
  assert (Ratio : 0.707 * two k <= a / b <= 1.4145 * two k)
    by (revert Near Positive; generalize (two k); intros; sizes).
  rewrite <- Rle_div_r, Rle_div_l in Ratio by lra.
  assert (Exact : b ⊗ two k = b * two k).
  { apply scaled_exact; auto. rewrite Rabs_pos_eq by nra. revert Ratio. generalize (two k). intros.
    linear. }
  pose proof (log_near_error a (b ⊗ two k) k A (rnd_double _) ltac:(lia)) as E. rewrite Exact in *.
  specialize (E ltac:(nra) ltac:(lra)). rewrite ln_mult, ln_two in E by lra.
  cbv zeta in *. set (result := logarithm _ _ _) in *. clearbody result. clear -E. sizes.
Qed.

Lemma log1p_mid_error x : double x -> two (-50) <= x ⊕ 1 <= two 1000 ->
  Rabs (log1p_mid x - ln (1 + x)) <= 10 * u * Rabs (log1p_mid x) + 16 * eta.
Proof.
  intros D X. unfold log1p_mid.
  destruct (binade_spec (x ⊕ 1)) as (k & -> & K & -> & Near); [linear |].
  destruct (sum_error x 1) as [_ Error]; auto with doubles.
  rewrite (Rabs_pos_eq (x ⊕ 1)) in Error by linear.
  assert (Low : (-52 <= k)%Z)
    by (apply (le_bpow radix2); revert Near; generalize (two k); intros; linear).
  assert (Exact : (k <= 52)%Z -> 1 ⊖ two k = 1 - two k /\ two k ⊕ 1 = two k + 1).
  { intros. split; apply rnd_exact; [| apply one_and_power_double; lia].
    replace (1 - two k) with (- (two k + -1)) by ring.
    apply generic_format_opp, one_and_power_double; lia. }
  assert (Large : (52 < k)%Z -> two 52 <= two k) by (intros; apply bpow_le; lia).
  pose proof (ln_two k) as Ln. pose proof (bpow_gt_0 radix2 k) as P. set (p := two k) in *.
  clearbody p.
  assert (Ratio : 0.707 * p <= 1 + x <= 1.4145 * p) by sizes. clear Error Near X.
  destruct (log_ratio_of (1 + x) p P Ratio) as [Log S].
  replace (ln (1 + x)) with (log_ratio ((1 + x - p) / (1 + x + p)) + IZR k * ln 2) by lra.
  destruct (sum_error x (1 ⊖ p)) as [Difference _]; auto with doubles.
  destruct (sum_error x (p ⊕ 1)) as [Total _]; auto with doubles.
  destruct (Z.le_gt_cases k 52) as [Small | Beyond].
  - apply (logarithm_error _ _ _ _ 0); auto; [lia |]. destruct (Exact Small) as [Minus Plus].
    rewrite Minus, Plus in *. replace 0 with (1.01 * 0) by ring.
    clear -Difference Total Ratio P. apply quotient_error; try lra.
    + replace (1 + x - p) with (x + (1 - p)) by ring. lra.
    + size_cases (x + (p + 1)); sizes.
  - apply (logarithm_error _ _ _ _ (8 * u)); auto; [lia | | right; split; [auto | lia]].
    specialize (Large Beyond).
    destruct (rnd_error (1 - p)) as [Minus _], (rnd_error (p + 1)) as [Plus _].
    rewrite (Rabs_left (1 - p)) in Minus by linear. rewrite (Rabs_pos_eq (p + 1)) in Plus by linear.
    clear -Difference Total Minus Plus Large Ratio S.
    pose proof (Rabs_pos ((1 + x - p) / (1 + x + p))).
    enough (Rabs ((x ⊕ (1 ⊖ p)) / (x ⊕ (p ⊕ 1)) - (1 + x - p) / (1 + x + p)) <= 8 * u) by linear.
    set (t := 1 + x + p) in *. set (s := _ / t) in *.
    assert (Whole : 1 + x - p = s * t) by (unfold s, t; field; linear).
    assert (Off : Rabs (x ⊕ (p ⊕ 1) - t) <= 2 * u * t)
      by (unfold t; size_cases (x + (p ⊕ 1)); sizes).
    assert (Off' : Rabs (x ⊕ (1 ⊖ p) - s * t) <= 2 * u * t)
      by (rewrite <- Whole; clear Total Off; unfold t; size_cases (x + (1 ⊖ p)); sizes).
    assert (T : 0 < t) by (unfold t; linear). clearbody s t.
    set (t' := x ⊕ (p ⊕ 1)) in *. set (d' := x ⊕ (1 ⊖ p)) in *. clearbody t' d'.
    clear -S Off Off' T.
    assert (T' : 0.9 * t <= t') by sizes. pose proof (size_product _ _ _ _ S Off).
    replace (_ - s) with ((d' - s * t - s * (t' - t)) / t') by (field; lra).
    rewrite Rabs_div, (Rabs_pos_eq t'), Rle_div_l by lra. sizes.
Qed.

Theorem log1p_budget x : double x -> two (-50) <= x ⊕ 1 <= two 1000 ->
  Rabs (log1p_mid x - ln (1 + x)) <= 10 * u * Rabs (log1p_mid x) + tiny / 2.
Proof. intros D X. pose proof (log1p_mid_error x D X). linear. Qed.
