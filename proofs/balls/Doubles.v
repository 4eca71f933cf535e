(* The steps of exact/trace.py, on real numbers. Rounding is Flocq's binary64, with gradual
   underflow. There is no largest exponent, so these steps are the machine's as long as none
   overflows. *)
From Coq Require Export Reals ZArith Lia Lra Psatz List.
From Flocq Require Export Core.
From Flocq Require Import Relative Plus_error Mult_error.
From Coquelicot Require Import Coquelicot.
Export ListNotations.
Open Scope R_scope.

Notation two e := (bpow radix2 e).
Notation u := (two (-53)).
Notation tiny := (two (-1000)).
Notation eta := (two (-1075)). (* the most that an underflow loses *)
Notation double := (generic_format radix2 (FLT_exp (-1074) 53)).

Definition rnd := round radix2 (FLT_exp (-1074) 53) ZnearestE.
Notation "x ⊕ y" := (rnd (x + y)) (at level 50, left associativity).
Notation "x ⊖ y" := (rnd (x - y)) (at level 50, left associativity).
Notation "x ⊗ y" := (rnd (x * y)) (at level 40, left associativity).
Notation "x ⊘ y" := (rnd (x / y)) (at level 40, left associativity).

Definition dyadic (m e : Z) := IZR m * two e.
Definition allowance (roundings : nat) := 1 + 2 * u * INR roundings.
Definition floor x := IZR (Zfloor x).
Definition less x y := if Rlt_dec x y then 1 else 0.
Definition at_most x y := if Rle_dec x y then 1 else 0.
Definition select (test x y : R) := if Req_EM_T test 0 then y else x.
Definition power_of_two e := two (ZnearestE (Rmin (Rmax e (-1022)) 1023)).
Definition exponent_of x :=
  if Rlt_dec (Rabs x) (two (-1022)) then -1023 else IZR (mag radix2 x - 1).

(* Horner's rule, rounded and exact. The constant term comes first. *)
Fixpoint polynomial x (series : list R) :=
  match series with
  | [] => 0
  | [c] => c
  | [c; d] => x ⊗ d ⊕ c
  | c :: rest => polynomial x rest ⊗ x ⊕ c
  end.

Fixpoint exact_polynomial x (series : list R) :=
  match series with
  | [] => 0
  | [c] => c
  | [c; d] => x * d + c
  | c :: rest => exact_polynomial x rest * x + c
  end.

(* Linear arithmetic that knows the powers of two, and can open absolute values. *)
Ltac numbers := unfold dyadic in *; cbv [bpow radix_val radix2] in *;
  repeat match goal with
  | |- context [Z.pow_pos 2 ?e] =>
    let n := eval vm_compute in (Z.pow_pos 2 e) in change (Z.pow_pos 2 e) with n in *
  | _ : context [Z.pow_pos 2 ?e] |- _ =>
    let n := eval vm_compute in (Z.pow_pos 2 e) in change (Z.pow_pos 2 e) with n in *
  end.
Ltac open_sizes :=
  repeat match goal with H : Rabs _ <= _ |- _ => apply Rabs_le_inv in H end; try apply Rabs_le.
Ltac linear := numbers; lra.
Ltac sizes := open_sizes; linear.
Ltac size_cases x :=
  let H := fresh in destruct (Rle_or_lt 0 x) as [H | H];
  [rewrite ?(Rabs_pos_eq x H) in * | rewrite ?(Rabs_left x H) in *].

#[export] Instance precision : Prec_gt_0 53 := eq_refl.

Lemma rnd_double x : double (rnd x).
Proof. apply generic_format_round; auto with typeclass_instances. Qed.

Lemma rnd_exact x : double x -> rnd x = x.
Proof. apply round_generic; auto with typeclass_instances. Qed.

Lemma rnd_le x y : x <= y -> rnd x <= rnd y.
Proof. apply round_le; auto with typeclass_instances. Qed.

Lemma rnd_0 : rnd 0 = 0.
Proof. apply rnd_exact, generic_format_0. Qed.

Lemma rnd_at_least x y : double x -> x <= y -> x <= rnd y.
Proof. intros D L. rewrite <- (rnd_exact x D). now apply rnd_le. Qed.

Lemma rnd_at_most x y : double y -> x <= y -> rnd x <= y.
Proof. intros D L. rewrite <- (rnd_exact y D). now apply rnd_le. Qed.

Lemma rnd_nonnegative x : 0 <= x -> 0 <= rnd x.
Proof. apply rnd_at_least, generic_format_0. Qed.

Lemma dyadic_double m e : (Z.abs m < 2 ^ 53)%Z -> (-1074 <= e)%Z -> double (dyadic m e).
Proof. intros. apply generic_format_FLT. now exists (Float radix2 m e). Qed.

Lemma integer_double m : (Z.abs m < 2 ^ 53)%Z -> double (IZR m).
Proof. intros. rewrite <- (Rmult_1_r (IZR m)). now apply (dyadic_double m 0). Qed.

Lemma two_double e : (-1074 <= e)%Z -> double (two e).
Proof. apply generic_format_FLT_bpow, precision. Qed.

Create HintDb doubles.
#[export] Hint Resolve rnd_double generic_format_0 generic_format_abs generic_format_opp : doubles.
#[export] Hint Extern 1 (double (two _)) => apply two_double; lia : doubles.
#[export] Hint Extern 1 (double (IZR _)) => apply integer_double; lia : doubles.
#[export] Hint Extern 1 (double (Rmax _ _)) => apply Rmax_case : doubles.
#[export] Hint Extern 1 (double (Rmin _ _)) => apply Rmin_case : doubles.

Lemma half_ulp : / 2 * two (- (53) + 1) = u.
Proof. change (- (53) + 1)%Z with (-52)%Z. linear. Qed.

Lemma size_product x y a b : Rabs x <= a -> Rabs y <= b -> Rabs (x * y) <= a * b.
Proof. intros. rewrite Rabs_mult. apply Rmult_le_compat; auto using Rabs_pos. Qed.

Lemma normal_error x : two (-1022) <= Rabs x ->
  Rabs (rnd x - x) <= u * Rabs x /\ Rabs (rnd x - x) <= u * Rabs (rnd x).
Proof.
  rewrite <- half_ulp.
  split; [now apply relative_error_N_FLT | now apply relative_error_N_FLT_round].
Qed.

Lemma rnd_error x :
  Rabs (rnd x - x) <= u * Rabs x + eta /\ Rabs (rnd x - x) <= u * Rabs (rnd x) + eta.
Proof.
  pose proof (Rabs_pos x). pose proof (Rabs_pos (rnd x)).
  destruct (Rle_or_lt (two (-1022)) (Rabs x)) as [L%normal_error | L]; [linear |].
  pose proof (error_le_half_ulp radix2 (FLT_exp (-1074) 53) (fun z => negb (Z.even z)) x) as E.
  rewrite ulp_FLT_small in E; [fold rnd in E; linear | apply precision |].
  change (-1074 + 53)%Z with (-1021)%Z. linear.
Qed.

Lemma small_sum_exact x y : double x -> double y -> Rabs (x + y) <= two (-1021) -> x ⊕ y = x + y.
Proof. intros. now apply rnd_exact, FLT_format_plus_small. Qed.

Lemma sum_error x y : double x -> double y ->
  Rabs (x ⊕ y - (x + y)) <= u * Rabs (x + y) /\ Rabs (x ⊕ y - (x + y)) <= u * Rabs (x ⊕ y).
Proof.
  intros X Y. destruct (Rle_or_lt (two (-1022)) (Rabs (x + y))) as [L | L];
    [now apply normal_error |].
  rewrite small_sum_exact, Rminus_diag_eq, Rabs_R0 by (auto; linear).
  pose proof (Rabs_pos (x + y)). linear.
Qed.

Lemma sum_error_double x y : double x -> double y -> double (x ⊕ y - (x + y)).
Proof. apply plus_error; auto with typeclass_instances. Qed.

Lemma scaled_exact x e : double x -> two (-1022) <= Rabs (x * two e) -> x ⊗ two e = x * two e.
Proof.
  intros D L. apply rnd_exact, mult_bpow_exact_FLT; auto.
  assert (x <> 0) by (intros ->; rewrite Rmult_0_l, Rabs_R0 in L; linear).
  apply (mag_ge_bpow radix2 _ (-1021)) in L. rewrite mag_mult_bpow in L by auto. lia.
Qed.

Lemma power_of_two_spec k : (-1022 <= k <= 1023)%Z -> power_of_two (IZR k) = two k.
Proof.
  intros [Low%IZR_le High%IZR_le]. unfold power_of_two.
  now rewrite Rmax_left, Rmin_left, (Zrnd_IZR ZnearestE).
Qed.

Lemma one_and_power_double k sign : (-52 <= k <= 52)%Z -> sign = 1%Z \/ sign = (-1)%Z ->
  double (two k + IZR sign).
Proof.
  intros K S. pose proof (Z.pow_le_mono_r 2 (Z.abs k) 52). destruct (Z.le_ge_cases 0 k).
  - rewrite <- IZR_Zpower, <- plus_IZR by auto. apply integer_double.
    rewrite (Z.abs_eq k) in * by auto. change (radix_val radix2) with 2%Z. lia.
  - replace (two k + IZR sign) with (dyadic (1 + sign * radix2 ^ (- k)) k).
    + apply dyadic_double; [| lia]. rewrite (Z.abs_neq k) in * by auto.
      change (radix_val radix2) with 2%Z. lia.
    + unfold dyadic. rewrite plus_IZR, mult_IZR, IZR_Zpower, bpow_opp by lia.
      field. apply Rgt_not_eq, bpow_gt_0.
Qed.

(* Tests are 0 or 1, and `&` is their product. *)
Lemma at_most_true x y : at_most x y <> 0 -> x <= y.
Proof. unfold at_most. destruct Rle_dec; lra. Qed.

Lemma both_true x y : x ⊗ y <> 0 -> x <> 0 /\ y <> 0.
Proof. intros H. split; intros ->; apply H; now rewrite ?Rmult_0_l, ?Rmult_0_r, rnd_0. Qed.

(* The mean value theorem, as a bound. *)
Lemma steepest (f slope : R -> R) low high most :
  (forall x, low <= x <= high -> is_derive f x (slope x) /\ Rabs (slope x) <= most) ->
  forall x y, low <= x <= high -> low <= y <= high -> Rabs (f y - f x) <= most * Rabs (y - x).
Proof.
  intros H x y X Y.
  assert (Between : forall c, Rmin x y <= c <= Rmax x y -> low <= c <= high)
    by (intros c; apply Rmin_case; apply Rmax_case; lra).
  destruct (MVT_abs f slope x y) as (c & -> & C).
  - intros c C. now apply is_derive_Reals, H, Between.
  - apply Rmult_le_compat_r; [apply Rabs_pos | now apply H, Between].
Qed.

(* The term s·b·c of a series, whose error must fall with s. *)
Lemma term_error s b c exact most error : Rabs c <= 1 -> Rabs (b * c) <= most ->
  Rabs (b * c - exact) <= error ->
  Rabs (s ⊗ b ⊗ c - s * exact) <= (error + 2.01 * u * most) * Rabs s + 3 * eta.
Proof.
  intros C Most Error.
  assert (First : Rabs (s ⊗ b * c - s * (b * c)) <= u * Rabs (s * (b * c)) + eta).
  { replace (_ - _) with ((s ⊗ b - s * b) * c) by ring. rewrite <- Rmult_assoc, !(Rabs_mult _ c).
    pose proof (proj1 (rnd_error (s * b))). pose proof (Rabs_pos c). numbers. nra. }
  pose proof (proj1 (rnd_error (s ⊗ b * c))) as Second.
  pose proof (Rabs_triang_inv (s ⊗ b * c) (s * (b * c))).
  apply (size_product s _ _ _ (Rle_refl _)) in Most, Error.
  pose proof (Rabs_pos (s * (b * c))).
  apply Rabs_le_inv in Error. apply Rabs_le_inv in Second. pose proof (Rabs_le_inv _ _ First).
  apply Rabs_le. linear.
Qed.
