(* The error budgets of `Ball.exp` and `Ball.expm1`, and the bound `exp_above`. Gappa bounds the
   roundings, and Interval the truncation of the series. Coq checks the proofs that both give. *)
From Coquelicot Require Import Coquelicot.
From Gappa Require Import Gappa_tactic.
From Interval Require Import Tactic.
From Fetchbit Require Export Programs.

Ltac constants :=
  cbv [polynomial exact_polynomial EXP_SERIES LOG_SERIES QUICK_SERIES LN2 ROOT2 INVERSE_LN2
      MINUS_LN2
       MINUS_LN2_HEAD MINUS_LN2_TAIL dyadic] in *.
(* Gappa takes only bounds of the form m 2^e. *)
Ltac rounding := constants; unfold rnd in *; gappa.

Notation widest := (355 * two (-10)). (* just over ln 2 / 2 *)

Lemma doublings_spec x : -700 <= x <= 709 -> exists k : Z,
  doublings x = IZR k /\ (-1010 <= k <= 1023)%Z /\ Rabs (x - IZR k * ln 2) <= 0.34658.
Proof.
  intros X. unfold doublings, floor. set (y := _ ⊕ _).
  assert (Y : Rabs (y - (x * INVERSE_LN2 + two (-1))) <= two (-40)) by (unfold y; rounding).
  exists (Zfloor y). pose proof (Zfloor_lb y). pose proof (Zfloor_ub y).
  assert (K : -1011 < IZR (Zfloor y) < 1024) by (constants; sizes).
  split; auto. split; [destruct K as [?%lt_IZR ?%lt_IZR]; lia |].
  assert (Near : Rabs (x * INVERSE_LN2 - IZR (Zfloor y)) <= 0.500001) by sizes.
  replace (_ - _) with ((x * INVERSE_LN2 - IZR (Zfloor y)) * ln 2 + x * (1 - INVERSE_LN2 * ln 2))
    by ring.
  revert Near. generalize (x * INVERSE_LN2 - IZR (Zfloor y)). clear -X. intros. constants. numbers.
  interval.
Qed.

Lemma remainder_0 x : double x -> remainder x 0 = x.
Proof. intros. unfold remainder. now rewrite !Rmult_0_l, rnd_0, !Rplus_0_l, !(rnd_exact x). Qed.

Lemma ln2_bounds : 0.693147 <= ln 2 <= 0.693148.
Proof. split; interval. Qed.

Lemma remainder_error x k : double x -> (-1010 <= k <= 1023)%Z ->
  Rabs (x - IZR k * ln 2) <= 0.34658 ->
  Rabs (remainder x (IZR k) - (x - IZR k * ln 2)) <= 0.251 * u.
Proof.
  intros X K Near. destruct (Z.eq_dec k 0) as [-> | Nonzero];
    [rewrite remainder_0 by auto; sizes |].
  assert (Range : -1010 <= IZR k <= 1023) by (split; apply IZR_le; lia).
  assert (Split : Rabs (IZR k * (ln 2 + MINUS_LN2_HEAD + MINUS_LN2_TAIL)) <= two (-70))
    by (clear -Range; constants; numbers; interval with (i_prec 120)).
  assert (Large : two (-2) <= Rabs x).
  { pose proof ln2_bounds. assert (Sign : (k <= -1 \/ 1 <= k)%Z) by lia.
    open_sizes. destruct Sign as [?%IZR_le | ?%IZR_le]; size_cases x; numbers; nra. }
  unfold remainder. set (head := IZR k * MINUS_LN2_HEAD).
  assert (Head : head = dyadic (k * -2977044471) (-32))
    by (unfold head; constants; rewrite mult_IZR; ring).
  assert (Small : Rabs (head + x) <= 3 * two (-3)) by (unfold head; constants; sizes).
  rewrite (rnd_exact head) by (rewrite Head; apply dyadic_double; lia).
  assert (Exact : double (head + x)).
  { apply generic_format_FLT. set (e := cexp radix2 (FLT_exp (-1074) 53) x).
    assert (E : (-54 <= e)%Z)
      by (apply (mag_ge_bpow radix2 x (-1)) in Large; unfold e, cexp, FLT_exp; lia).
    set (digits := (k * -2977044471 * 2 ^ 22 + Ztrunc
        (scaled_mantissa radix2 (FLT_exp (-1074) 53) x)
                                               * radix2 ^ (e + 54))%Z).
    assert (Sum : head + x = IZR digits * two (-54)).
    { unfold digits. rewrite X at 1. unfold F2R; cbn [Fnum Fexp]. fold e.
      rewrite Head, plus_IZR, (mult_IZR (Ztrunc _)), IZR_Zpower, bpow_plus, (mult_IZR _ (2 ^ 22))
        by lia.
      generalize (two e). intros. change (2 ^ 22)%Z with 4194304%Z. linear. }
    exists (Float radix2 digits (-54)); [exact Sum | | easy].
    apply lt_IZR. rewrite abs_IZR. cbn [Fnum]. change (radix2 ^ 53)%Z with 9007199254740992%Z.
    rewrite Sum in Small. apply Rabs_lt. sizes. }
  rewrite (rnd_exact _ Exact).
  assert (Rounded : Rabs
      (IZR k ⊗ MINUS_LN2_TAIL ⊕ (head + x) - (IZR k * MINUS_LN2_TAIL + (head + x)))
                    <= 513 * two (-64)).
  { revert Small. generalize (head + x). revert Range. generalize (IZR k). clear. intros. rounding.
    }
  unfold head in *. sizes.
Qed.

Lemma near_expm1_error t : Rabs t <= widest -> Rabs (near_expm1 t - (exp t - 1)) <= 0.52 * u.
Proof.
  intros T. set (series := t * t * exact_polynomial t EXP_SERIES + t).
  assert (Rounded : Rabs (near_expm1 t - series) <= 29 * two (-59))
    by (unfold near_expm1, series; rounding).
  assert (Truncated : Rabs (series - (exp t - 1)) <= 0.06 * u).
  { clear Rounded. unfold series. constants. numbers.
    interval with (i_bisect t, i_taylor t, i_degree 15, i_prec 80). }
  sizes.
Qed.

(* Near 0 the error falls with t. *)
Lemma near_expm1_relative t : double t -> Rabs t <= widest ->
  Rabs (near_expm1 t - (exp t - 1)) <= 4 * u * Rabs t + 4 * eta.
Proof.
  intros D T. set (series t := t * (t * exact_polynomial t EXP_SERIES) + t).
  assert (Truncated :
    Rabs (series t - (exp t - 1) - (series 0 - (exp 0 - 1))) <= 1.8 * u * Rabs (t - 0)).
  { apply (steepest (fun t => series t - (exp t - 1)) (Derive (fun t => series t - (exp t - 1)))
                    (-0.3467) 0.3467); [| lra | sizes].
    clear. intros x X. unfold series. constants. numbers.
    split; [apply Derive_correct; now auto_derive |].
    erewrite is_derive_unique by (auto_derive; [easy | reflexivity]).
    interval with (i_bisect x, i_taylor x, i_degree 15, i_prec 80). }
  unfold series in Truncated. rewrite exp_0, Rmult_0_l, Rminus_0_r in Truncated.
  assert (Term : Rabs (t ⊗ t ⊗ polynomial t EXP_SERIES - t * (t * exact_polynomial t EXP_SERIES))
                 <= (two (-54) + 2.01 * u * (13 * two (-6))) * Rabs t + 3 * eta)
    by (clear -T; apply term_error; rounding).
  assert (Size : Rabs (t * (t * exact_polynomial t EXP_SERIES)) <= Rabs t * (13 * two (-6)))
    by (clear -T; apply size_product; [lra | rounding]).
  unfold near_expm1. set (term := t ⊗ t ⊗ _) in *.
  destruct (sum_error term t) as [Sum _]; [apply rnd_double | auto |].
  pose proof (Rabs_triang term t). assert (Rabs term <= 0.21 * Rabs t + 3 * eta).
  { pose proof (Rabs_pos t). clear Sum Truncated. sizes. }
  pose proof (Rabs_pos t). apply Rabs_le_inv in Sum, Term, Truncated. apply Rabs_le. linear.
Qed.

Lemma exp_split x k : exp x = exp (x - IZR k * ln 2) * two k.
Proof. rewrite bpow_exp, <- exp_plus. f_equal. cbn. ring. Qed.

Lemma exp_le x y : x <= y -> exp x <= exp y.
Proof. intros [L | ->]; [now apply Rlt_le, exp_increasing | lra]. Qed.

Lemma exp_moves d : Rabs d <= 1 -> Rabs (exp d - 1) <= Rabs d * Rabs d + Rabs d.
Proof.
  intros D%Rabs_le_inv. pose proof (exp_ineq1_le d).
  enough (exp d <= 1 + d + d * d) by (apply Rabs_le; size_cases d; nra).
  destruct (Rle_or_lt d 0.25).
  - (* exp(-d/2) is at least 1 - d/2. *)
    pose proof (exp_ineq1_le (- (d / 2))). set (h := exp (- (d / 2))) in *.
    assert (exp d * (h * h) = 1) by (unfold h; rewrite <- !exp_plus, <- exp_0; f_equal; field).
    assert ((1 - d / 2) * (1 - d / 2) <= h * h) by nra.
    assert (0 <= d * d * (1 - 3 * d + d * d)) by (apply Rmult_le_pos; nra).
    assert (1 <= (1 + d + d * d) * (h * h)) by nra. nra.
  - assert (0.25 <= d <= 1) by lra. apply Rminus_le. interval with (i_bisect d, i_taylor d).
Qed.

(* `_reduced`: exp(x) is (1 + p) 2^k, to u of itself. *)
Lemma reduced_spec x : double x -> x <= 709 -> let c := clipped x in exists k e,
  (-1010 <= k <= 1023)%Z /\ power x = two k /\ exp c = e * two k /\ 0.7071 <= e <= 1.4143 /\
  Rabs (1 + fraction x - e) <= u * e /\ (k = 0%Z -> Rabs c <= widest /\ fraction x = near_expm1 c).
Proof.
  intros X High c. assert (D : double c) by (unfold c, clipped; auto with doubles).
  assert (C : -700 <= c <= 709) by (unfold c, clipped, Rmin, Rmax; repeat destruct Rle_dec; lra).
  unfold power, fraction. fold c. destruct (doublings_spec c C) as (k & -> & K & Near).
  pose proof (remainder_error c k D K Near) as Error. exists k, (exp (c - IZR k * ln 2)).
  split; auto. split; [apply power_of_two_spec; lia |]. split; [apply exp_split |].
  rewrite <- and_assoc. split; [| intros ->; rewrite remainder_0 by auto; split; [sizes | auto]].
  set (t := remainder _ _) in *. set (exactly := c - _) in *. clearbody t exactly.
  assert (E : 0.7071 <= exp exactly <= 1.4143) by (clear -Near; split; interval). split; auto.
  assert (Series := near_expm1_error t ltac:(sizes)).
  assert (Moved : Rabs (exp exactly * (exp (t - exactly) - 1)) <= exp exactly * (0.252 * u)).
  { apply size_product; [apply Rabs_le; lra |]. revert Error. generalize (t - exactly). clear.
    intros.
    numbers. interval with (i_prec 80). }
  rewrite Rmult_minus_distr_l, <- exp_plus, Rplus_minus in Moved. sizes.
Qed.

Lemma clipped_spec x : x <= 709 -> clipped x = x \/ clipped x = -700 /\ 0 < exp x <= exp (-700).
Proof.
  intros. unfold clipped, Rmin, Rmax. repeat destruct Rle_dec; try lra.
  right. auto using exp_pos, exp_le.
Qed.

Lemma exp_least : 0 < exp (-700) <= two (-1009).
Proof. split; [apply exp_pos | numbers; interval]. Qed.

Lemma exp_mid_error x : double x -> x <= 709 ->
  Rabs (exp_mid x - exp (clipped x)) <= 2.01 * u * exp_mid x.
Proof.
  intros X High. destruct (reduced_spec x X High) as (k & e & K & P & -> & E & Error & _).
  unfold exp_mid. rewrite P. destruct (rnd_error (fraction x + 1)) as [Sum _].
  rewrite (Rabs_pos_eq (fraction x + 1)) in Sum by sizes.
  assert (Least : two (-1010) <= two k) by now apply bpow_le.
  assert (Whole : 0.7 <= fraction x ⊕ 1) by sizes.
  assert (Off : Rabs (fraction x ⊕ 1 - e) <= 2.01 * u * (fraction x ⊕ 1)) by sizes.
  rewrite scaled_exact; [| apply rnd_double | rewrite Rabs_pos_eq; numbers; nra].
  rewrite <- Rmult_minus_distr_r, <- Rmult_assoc.
  apply size_product; [auto | rewrite Rabs_pos_eq; linear].
Qed.

Lemma exp_mid_positive x : double x -> x <= 709 -> 0 < exp_mid x.
Proof.
  intros X High. pose proof (exp_mid_error x X High). pose proof (exp_pos (clipped x)). sizes.
Qed.

(* The budgets leave half of TINY for the rounding of the radius. *)
Theorem exp_budget x : double x -> x <= 709 ->
  Rabs (exp_mid x - exp x) <= 3 * u * exp_mid x + tiny / 2.
Proof.
  intros X High. pose proof (exp_mid_error x X High) as Error.
  pose proof (exp_mid_positive x X High).
  pose proof exp_least. destruct (clipped_spec x High) as [C | [C ?]]; rewrite C in Error; sizes.
Qed.

Lemma expm1_mid_error x : double x -> x <= 709 ->
  Rabs (expm1_mid x - (exp (clipped x) - 1)) <= 6 * u * Rabs (expm1_mid x) + 8 * eta.
Proof.
  intros X High. destruct (reduced_spec x X High) as (k & e & K & P & Exp & E & Error & Zero).
  unfold expm1_mid. rewrite P. destruct (Z.eq_dec k 0) as [-> | Nonzero].
  - destruct (Zero eq_refl) as [C ->]. change (two 0) with 1.
    rewrite (Rminus_diag_eq 1 1), rnd_0, Rmult_1_r, Rplus_0_r by auto.
    rewrite !(rnd_exact (near_expm1 _)) by apply rnd_double.
    assert (D : double (clipped x)) by (unfold clipped; auto with doubles).
    pose proof (near_expm1_relative _ D C) as Relative. revert C Relative. generalize (clipped x).
    clear.
    intros t T Relative. pose proof (exp_ineq1_le t). pose proof (exp_ineq1_le (- t)).
    assert (exp t * exp (- t) = 1) by (rewrite <- exp_plus, <- exp_0; f_equal; ring).
    assert (Below : t < 0 -> exp t - 1 <= 0.7 * t).
    { assert (0.7 <= exp t) by (clear -T; numbers; interval). intros. nra. }
    size_cases t; size_cases (near_expm1 t); sizes.
  - assert (Positive := bpow_gt_0 radix2 k). rewrite Exp.
    apply (size_product _ (two k) _ (two k)) in Error; [| rewrite Rabs_pos_eq; lra].
    assert (Scaled : 0.7071 * two k <= e * two k <= 1.4143 * two k) by nra.
    destruct (rnd_error (fraction x * two k)) as [Product _].
    destruct (sum_error (fraction x ⊗ two k) (two k ⊖ 1)) as [_ Sum]; try apply rnd_double.
    assert (Cases : two k = 2 /\ two k ⊖ 1 = 1 \/ two 2 <= two k \/ two k <= two (-1)).
    { assert (k = 1 \/ 2 <= k \/ k <= -1)%Z as [-> | [?%(bpow_le radix2) | ?%(bpow_le radix2)]]
        by lia; auto.
      left. change (two 1) with 2. replace (2 - 1) with 1 by ring. split; auto.
      apply rnd_exact; auto with doubles. }
    destruct (rnd_error (two k - 1)) as [Difference _].
    clear -Error Scaled Product Sum Cases Difference Positive.
    assert (Lost : 0 <= eta <= two (-60)) by (clear; linear). (* its 324 digits would slow `lra` *)
    set (p := two k) in *. set (lost := eta) in *. clearbody p lost.
    size_cases (fraction x * p); size_cases (p - 1); size_cases (fraction x ⊗ p ⊕ (p ⊖ 1)); sizes.
Qed.

Theorem expm1_budget x : double x -> x <= 709 ->
  Rabs (expm1_mid x - (exp x - 1)) <= 6 * u * Rabs (expm1_mid x) + tiny / 2.
Proof.
  intros X High. pose proof (expm1_mid_error x X High) as Error.
  pose proof exp_least. destruct (clipped_spec x High) as [C | [C ?]]; rewrite C in Error; sizes.
Qed.

Theorem exp_above_bounds x : x <= 700 ->
  exp x <= fst (exp_above x) <= 1.0003 * exp (Rmax x (-700)).
Proof.
  intros High. pose proof (exp_le _ _ (Rmax_l x (-700))). cbn [exp_above fst].
  set (c := Rmax x (-700)) in *.
  assert (C : -700 <= c <= 709) by (unfold c, Rmax; destruct Rle_dec; lra). clearbody c.
  destruct (doublings_spec c C) as (k & -> & K & Near). rewrite power_of_two_spec by lia.
  assert (Range : -1010 <= IZR k <= 1023) by (split; apply IZR_le; lia).
  set (t := _ ⊕ c). set (exactly := c - _) in *.
  assert (Off : Rabs (t - exactly) <= two (-40)).
  { assert (Rabs (t - (IZR k * MINUS_LN2 + c)) <= two (-41))
      by (unfold t; revert Range; generalize (IZR k); clear -C; intros; rounding).
    assert (Rabs (IZR k * (MINUS_LN2 + ln 2)) <= two (-41))
      by (clear -Range; constants; numbers; interval with (i_prec 80)).
    unfold exactly. sizes. }
  clearbody t. assert (T : Rabs t <= widest) by sizes.
  assert (Rounded : Rabs (polynomial t QUICK_SERIES - exact_polynomial t QUICK_SERIES) <= two (-40))
    by (clear -T; rounding).
  assert (Truncated : 0.00001 <= exact_polynomial t QUICK_SERIES - exp t <= 0.00021).
  { clear -T. constants. numbers. split; interval with (i_bisect t, i_taylor t). }
  assert (Moved : Rabs (exp t - exp exactly) <= 2 * Rabs (t - exactly)).
  { apply (steepest exp exp (-0.5) 0.5); [| sizes ..]. clear. intros.
    split; [apply is_derive_exp | interval]. }
  assert (E : 0.7071 <= exp exactly) by (clear -Near; clearbody exactly; interval).
  assert (Series : exp exactly <= polynomial t QUICK_SERIES <= 1.0003 * exp exactly)
    by (apply Rabs_le_inv in Rounded, Moved; linear).
  assert (Least : two (-1010) <= two k) by now apply bpow_le.
  rewrite (exp_split c k) in *. fold exactly in H |- *. clear -Series Least E H.
  rewrite scaled_exact; [numbers; nra | apply rnd_double | rewrite Rabs_pos_eq; numbers; nra].
Qed.
