(* `Ball`'s operations on signs, `ldexp`, `min` and `sin`. *)
From Coquelicot Require Import Coquelicot.
From Gappa Require Import Gappa_tactic.
From Interval Require Import Tactic.
From Fetchbit Require Export Operations.

Definition with_mid a value : result := (Ball value (rough a) (roundings a) (exact a), []).
Definition ball_neg a := with_mid a (mid a ⊗ -1).
Definition ball_abs a := with_mid a (Rabs (mid a)).

Lemma holds_nearer a x value y : holds a x -> double value ->
  Rabs (y - value) <= Rabs (x - mid a) ->
  holds (fst (with_mid a value)) y.
Proof.
  intros (_ & C & Small & Exact) D Near. split; auto. cbn [fst with_mid mid rough roundings exact].
  split; [counted; lra | split; [intros; lra | auto]].
Qed.

Theorem neg_encloses a x : holds a x -> encloses (ball_neg a) (- x).
Proof.
  intros A _ _. apply (holds_nearer a x); auto with doubles.
  rewrite negated, <- Rabs_Ropp by apply A. right. f_equal. ring.
Qed.

Theorem abs_encloses a x : holds a x -> encloses (ball_abs a) (Rabs x).
Proof.
  intros A _ _. apply (holds_nearer a x); auto using Rabs_triang_inv2.
  apply generic_format_abs, A.
Qed.

Definition ball_ldexp (e : Z) a : result :=
  let value := mid a ⊗ two e in
  let lost := if (0 <? e)%Z then value ⊗ 0 else tiny in
  (Ball value (if exact a then lost else rough a ⊗ two e ⊕ lost) (roundings a + 1) false, []).

Lemma scaling_error x e : double x -> Rabs (x ⊗ two e - x * two e) <= two (-1022) * u + eta.
Proof.
  intros D. destruct (Rle_or_lt (two (-1022)) (Rabs (x * two e)));
    [rewrite scaled_exact by auto; sizes |].
  pose proof (rnd_error (x * two e)). linear.
Qed.

Theorem ldexp_encloses e a x : holds a x -> encloses (ball_ldexp e a) (x * two e).
Proof.
  intros A _ _. unfold ball_ldexp; cbn [fst]. pose proof (bpow_gt_0 radix2 e) as Factor.
  set (lost := if (0 <? e)%Z then _ else _).
  assert (Dl : double lost) by (unfold lost; destruct (0 <? e)%Z; auto with doubles).
  destruct A as (Da & (Dr & R & Covers) & Small & Exact).
  replace (if exact a then _ else _) with (rough a ⊗ two e ⊕ lost)
    by (destruct (exact a); auto; now rewrite Exact, Rmult_0_l, rnd_0, Rplus_0_l, rnd_exact).
  assert (Distance : Rabs (x * two e - mid a * two e) = Rabs (x - mid a) * two e)
    by (rewrite <- Rmult_minus_distr_r, Rabs_mult, (Rabs_pos_eq (two e)); lra).
  assert (P : 0 <= rough a * two e) by nra.
  assert (Scaled : few (roundings a) ->
  Rabs (x - mid a) * two e <= rough a * two e * growth (roundings a))
    by (intros N%Covers; nra).
  unfold lost. destruct (Z.ltb_spec 0 e).
  - assert (Up : forall y, double y -> double (y * two e))
      by (intros; apply Mult_error.mult_bpow_pos_exact_FLT; auto; lia).
    rewrite Rmult_0_r, rnd_0, Rplus_0_r, !(rnd_exact (_ * two e)) by auto.
    split; [cbn [mid]; auto |]. cbn [mid rough roundings exact]. rewrite Distance.
    split; [apply (covers_more _ (roundings a) _ _ (Rabs (x - mid a) * two e));
      [repeat split; auto | lia | lra] |].
    assert (1 <= two e) by (apply (bpow_le radix2 0); lia). split; [| easy].
    intros Under. apply Rmult_le_compat_r, Small; [lra | nra].
  - pose proof (scaling_error (mid a) e Da) as Own.
    pose proof (scaling_error (rough a) e Dr) as Lost%Rabs_le_inv.
    pose proof (rnd_nonnegative _ P).
    assert (C : covers (roundings a) (rough a ⊗ two e) (Rabs (x - mid a) * two e - 4 * eta)).
    { repeat split; auto with doubles. intros N. specialize (Scaled N).
      pose proof (growth_small _ N).
      revert Lost Scaled. generalize (rough a * two e) at 2 4 5. intros. numbers. nra. }
    rewrite <- Distance in C. apply holds_far; [apply rnd_double | far | counted]. clear -Own.
    revert Own.
    generalize (two e). intros f Own. size_cases (x * f - mid a * f); sizes.
Qed.

(* `choose` and `min`, for balls that are not exact. *)
Definition chosen test a b :=
  Ball (select test (mid a) (mid b)) (select test (rough a) (rough b))
      (Nat.max (roundings a) (roundings b)) false.

Definition ball_min a b : result :=
  let both := Ball (Rmin (mid a) (mid b)) (Rmax (radius a) (radius b)) 0 false in
  (chosen (at_most (upper a) (lower b)) a (chosen (at_most (upper b) (lower a)) b both), []).

Lemma chosen_holds test a b y : (test <> 0 -> holds a y) -> (test = 0 -> holds b y) ->
  holds (chosen test a b) y.
Proof.
  unfold chosen, select. intros A B.
  destruct Req_EM_T as [(D & C & Small & _)%B | (D & C & Small & _)%A];
    (split; [auto |]); cbn [mid rough roundings exact]; (split; [counted; lra | easy]).
Qed.

Theorem min_encloses a b x y : holds a x -> holds b y -> encloses (ball_min a b) (Rmin x y).
Proof.
  intros A B N _. cbn [fst ball_min chosen roundings] in N.
  pose proof (ends_hold a x A (few_le _ (roundings a + 5) N ltac:(lia))).
  pose proof (ends_hold b y B (few_le _ (roundings b + 5) N ltac:(lia))).
  apply chosen_holds; [intros ?%at_most_true; rewrite Rmin_left by lra; auto | intros _].
  apply chosen_holds; [intros ?%at_most_true; rewrite Rmin_right by lra; auto | intros _].
  pose proof (radius_holds a x A (few_le _ (roundings a + 1) N ltac:(lia))).
  pose proof (radius_holds b y B (few_le _ (roundings b + 1) N ltac:(lia))).
  assert (Near : Rabs (Rmin x y - Rmin (mid a) (mid b)) <= Rmax (radius a) (radius b))
    by (unfold Rmin, Rmax; repeat destruct Rle_dec; sizes).
  split; [apply Rmin_case; [apply A | apply B] |]. cbn [mid rough roundings exact]. split; [| easy].
  apply (covers_more _ 0 _ _ (Rmax (radius a) (radius b))); auto.
  apply covers_itself; [apply Rmax_case; eapply radius_double; eauto | sizes].
Qed.

Definition sin_mid x := polynomial (x ⊗ x) SIN_SERIES ⊗ x.

Definition ball_sin a : result :=
  let own := Rabs (mid a) ⊗ dyadic 7 (-50) ⊕ tiny in
  (Ball (sin_mid (mid a)) (if exact a then own else own ⊕ rough a) (roundings a + 3) false,
   [at_most (Rabs (mid a)) 4]).

Theorem sin_budget x : Rabs x <= 4 -> Rabs (sin_mid x - sin x) <= 56 * u * Rabs x + tiny / 2.
Proof.
  intros X. set (gap x := exact_polynomial (x * x) SIN_SERIES * x - sin x).
  assert (Truncated : Rabs (gap x - gap 0) <= 8 * u * Rabs (x - 0)).
  { apply (steepest gap (Derive gap) (-4) 4); [| lra | sizes].
    clear. intros x X. unfold gap, SIN_SERIES. constants. numbers.
    split; [apply Derive_correct; now auto_derive |].
    erewrite is_derive_unique by (auto_derive; [easy | reflexivity]).
    interval with (i_bisect x, i_taylor x, i_degree 20, i_prec 80). }
  unfold gap in Truncated.
  rewrite sin_0, !Rminus_0_r, (Rmult_0_r (exact_polynomial _ _)), Rminus_0_r in Truncated.
  assert (Rounded : Rabs (polynomial (x ⊗ x) SIN_SERIES - exact_polynomial (x * x) SIN_SERIES)
    <= 40 * u)
    by (clear -X; unfold SIN_SERIES; rounding).
  assert (Size : Rabs (polynomial (x ⊗ x) SIN_SERIES) <= 7)
    by (clear -X; unfold SIN_SERIES; rounding).
  unfold sin_mid. set (series := polynomial _ _) in *. set (exactly := exact_polynomial _ _) in *.
  clearbody series exactly.
  destruct (rnd_error (series * x)) as [Product _].
  apply (size_product _ x _ _) with (2 := Rle_refl _) in Rounded, Size. pose proof (Rabs_pos x).
  clear X gap.
  apply Rabs_le_inv in Truncated, Rounded, Product. apply Rabs_le. linear.
Qed.

Theorem sin_encloses a x : holds a x -> encloses (ball_sin a) (sin x).
Proof.
  intros (r & R & Pr & Da & Ca & Ea)%distance _ Budget%Forall_inv%at_most_true%sin_budget.
  assert (Moved : Rabs (sin x - sin (mid a)) <= 1 * Rabs (x - mid a)).
  { apply (steepest sin cos (Rmin x (mid a)) (Rmax x (mid a)));
      auto using Rmin_l, Rmin_r, Rmax_l, Rmax_r.
    intros. split; [apply is_derive_sin | apply Rabs_le, COS_bound]. }
  rewrite <- R in Moved. clear R. unfold ball_sin; cbn [fst].
  assert (Far : tiny <= Rabs (mid a) ⊗ dyadic 7 (-50) ⊕ tiny) by far.
  apply holds_far; [apply rnd_double | |]; destruct (exact a); auto.
  - apply rnd_at_least; [auto with doubles | apply covers_nonnegative in Ca; lra].
  - rewrite Ea in Moved by auto. counted. sizes.
  - counted. sizes.
Qed.
