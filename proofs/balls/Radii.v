(* What a `Ball` promises, and how roundings are counted in the calculation of a radius. *)
From Fetchbit Require Export Programs.

(* `_allowance` refuses 2^40 roundings or more. *)
Definition few (roundings : nat) := INR roundings <= two 41.
Definition growth (roundings : nat) := (1 + u) ^ roundings.

(* The double r is at least x, but for so many roundings. *)
Definition covers (roundings : nat) r x :=
  double r /\ 0 <= r /\ (few roundings -> x <= r * growth roundings).

(* The ball holds y. Below the normal range `radius` cannot add its allowance, so none may be
   needed. *)
Definition holds a y :=
  double (mid a) /\ covers (roundings a) (rough a) (Rabs (y - mid a)) /\
  (rough a < two (-1022) -> Rabs (y - mid a) <= rough a) /\ (exact a = true -> rough a = 0).

(* An operation's ball holds y, unless the machine's radius is infinite or NaN. *)
Definition encloses (r : result) y :=
  few (roundings (fst r) + 5) -> Forall (fun need => need <> 0) (snd r) -> holds (fst r) y.

Lemma few_le n k : few n -> (k <= n)%nat -> few k.
Proof. unfold few. intros N ?%le_INR. lra. Qed.

Lemma growth_least n : 1 <= growth n.
Proof. apply pow_R1_Rle. linear. Qed.

Lemma growth_S n : growth (S n) = (1 + u) * growth n.
Proof. reflexivity. Qed.

Lemma growth_plus n k : growth (n + k) = growth n * growth k.
Proof. apply pow_add. Qed.

Lemma growth_most n : few n -> growth n <= 1 + 1.01 * u * INR n.
Proof.
  unfold few. induction n as [| n IH]; [unfold growth; cbn [pow INR]; lra |].
  rewrite S_INR, growth_S. intros N. specialize (IH ltac:(lra)). linear.
Qed.

Lemma growth_small n : few n -> 1 <= growth n <= 1.001.
Proof.
  intros N. pose proof (growth_most n N). pose proof (growth_least n). unfold few in N. linear.
Qed.

Lemma covers_more n k r x y : covers k r y -> (k <= n)%nat -> x <= y -> covers n r x.
Proof.
  intros (D & P & C) K L. repeat split; auto. intros N. specialize (C (few_le n k N K)).
  assert (growth k <= growth n) by (apply Rle_pow; [linear | auto]). nra.
Qed.

Lemma covers_itself r : double r -> 0 <= r -> covers 0 r r.
Proof. repeat split; auto. unfold growth; cbn. lra. Qed.

Lemma covers_add n k r s x y : covers n r x -> covers k s y ->
  covers (S (Nat.max n k)) (r ⊕ s) (x + y).
Proof.
  intros First Second.
  destruct (covers_more (Nat.max n k) n r x x First) as (Dr & R & X); [lia | lra |].
  destruct (covers_more (Nat.max n k) k s y y Second) as (Ds & S & Y); [lia | lra |].
  pose proof (rnd_nonnegative (r + s) ltac:(lra)). repeat split; auto with doubles. intros N.
  apply few_le with (k := Nat.max n k) in N; [| lia]. destruct (sum_error r s Dr Ds) as [_ E].
  rewrite (Rabs_pos_eq (r ⊕ s)) in E by auto. apply Rabs_le_inv in E.
  specialize (X N). specialize (Y N). pose proof (growth_least (Nat.max n k)). rewrite growth_S.
  nra.
Qed.

Lemma covers_rounded n z x : 0 <= z -> (few n -> x <= z * growth n) ->
  covers (S n) (rnd z) (x - 2 * eta).
Proof.
  intros Z X. pose proof (rnd_nonnegative z Z). repeat split; auto with doubles. intros N.
  apply few_le with (k := n) in N; [| lia]. destruct (rnd_error z) as [_ E].
  rewrite (Rabs_pos_eq (rnd z)) in E by auto. apply Rabs_le_inv in E.
  specialize (X N). pose proof (growth_small n N). pose proof (bpow_gt_0 radix2 (-1075)).
  rewrite growth_S. nra.
Qed.

Lemma covers_mul n k r s x y : covers n r x -> covers k s y -> 0 <= y ->
  covers (S (n + k)) (r ⊗ s) (x * y - 2 * eta).
Proof.
  intros (_ & R & X) (_ & S & Y) Positive. apply covers_rounded; [nra |]. intros N.
  specialize (X (few_le _ n N ltac:(lia))). specialize (Y (few_le _ k N ltac:(lia))).
  pose proof (growth_least n). assert (0 <= r * growth n) by nra. rewrite growth_plus. nra.
Qed.

(* The divisor s is at most y, but for so many roundings. *)
Definition divides (roundings : nat) s y := 0 < s <= y * growth roundings.

Lemma divides_positive k s y : divides k s y -> 0 < y.
Proof. intros []. pose proof (growth_least k). nra. Qed.

Lemma covers_div n k r s x y : covers n r x -> divides k s y ->
  covers (S (n + k)) (r ⊘ s) (x / y - 2 * eta).
Proof.
  intros (_ & R & X) S. pose proof (divides_positive _ _ _ S) as Y. destruct S as [S Most].
  assert (Q : 0 <= r / s) by (apply Rle_mult_inv_pos; lra). apply covers_rounded; auto. intros N.
  specialize (X (few_le _ n N ltac:(lia))). apply Rmult_le_reg_r with y; auto.
  replace (x / y * y) with x by (field; lra). replace r with (r / s * s) in X by (field; lra).
  pose proof (growth_least n). assert (0 <= r / s * growth n) by nra. rewrite growth_plus. nra.
Qed.

(* One more rounding pays for underflows, if the result is far above them. *)
Lemma covers_spare n r x : covers n r x -> tiny / 2 <= x \/ tiny <= r ->
  covers (S n) r (x + 16 * eta).
Proof.
  intros (D & R & X) Large. repeat split; auto. intros N. apply few_le with (k := n) in N; [| lia].
  specialize (X N). pose proof (growth_least n). assert (r <= r * growth n) by nra.
  rewrite growth_S. linear.
Qed.

Lemma covers_size x : covers 1 (Rabs (rnd x)) (Rabs x - eta).
Proof.
  repeat split; auto using Rabs_pos with doubles. intros _. destruct (rnd_error x) as [_ E].
  rewrite Rabs_minus_sym in E. pose proof (Rabs_triang_inv x (rnd x)). unfold growth; cbn [pow].
  lra.
Qed.

Theorem exact_holds x : double x -> holds (Ball x 0 0 true) x.
Proof.
  intros. unfold holds. cbn [mid rough roundings]. rewrite Rminus_diag_eq, Rabs_R0 by auto.
  auto 6 using covers_itself, Rle_refl with doubles.
Qed.

Lemma holds_exact a y : holds a y -> exact a = true -> y = mid a.
Proof.
  intros (_ & _ & Small & Exact) E. rewrite (Exact E) in Small. specialize (Small ltac:(linear)).
  sizes.
Qed.

Lemma allowance_spec n : few n -> growth n <= allowance n.
Proof. intros N%growth_most. pose proof (pos_INR n). unfold allowance. linear. Qed.

Theorem radius_holds a y : holds a y -> few (roundings a + 1) -> Rabs (y - mid a) <= radius a.
Proof.
  intros (_ & (D & R & Covers) & Small & _) N.
  specialize (Covers (few_le _ (roundings a) N ltac:(lia))).
  unfold radius. destruct (roundings a) as [| k]; [unfold growth in Covers; cbn in Covers; lra |].
  set (n := S k) in *. pose proof (allowance_spec _ N) as A. pose proof (growth_least (n + 1)).
  assert (L : rough a <= rough a * allowance (n + 1)) by nra.
  pose proof (rnd_at_least _ _ D L). destruct (Rle_or_lt (two (-1022)) (rough a)); [| lra].
  destruct (normal_error (rough a * allowance (n + 1))) as [_ E]; [rewrite Rabs_pos_eq; lra |].
  rewrite (Rabs_pos_eq (_ ⊗ _)) in E by lra. apply Rabs_le_inv in E.
  rewrite Nat.add_1_r in A at 1. rewrite growth_S in A.
  assert (rough a * ((1 + u) * growth n) <= rough a * allowance (n + 1)) by nra. linear.
Qed.

Lemma radius_double a y : holds a y -> double (radius a).
Proof. intros (_ & (D & _) & _). unfold radius. destruct (roundings a); auto with doubles. Qed.

(* Finds what a calculation covers, step by step. *)
Ltac positive := solve [auto using Rabs_pos, bpow_ge_0 | linear].
Ltac count :=
  first
  [ eassumption
  | lazymatch goal with
    | |- covers _ (_ ⊕ _) _ => eapply covers_add; count
    | |- covers _ (_ ⊗ _) _ => eapply covers_mul; [count | count | positive]
    | |- covers _ (_ ⊘ _) _ => eapply covers_div; [count | eassumption]
    | |- covers _ _ _ => apply covers_itself; [solve [auto with doubles] | positive]
    end ].
Ltac counted := eapply covers_more; [count | lia |].

#[export] Hint Extern 1 (double (dyadic _ _)) => apply dyadic_double; lia : doubles.

Lemma reach_holds a y : holds a y -> few (roundings a + 5) ->
  Rabs (y - mid a) + u * (Rabs (mid a) + reach a) <= reach a.
Proof.
  intros (D & Covers & _) N. unfold reach. set (n := roundings a) in *.
  assert (Sum : covers (n + 2) (Rabs (mid a) ⊗ u ⊕ rough a)
      (Rabs (mid a) * u - 2 * eta + Rabs (y - mid a)))
    by (counted; lra).
  set (sum := _ ⊕ rough a) in *. destruct Sum as (_ & Positive & Sum).
  assert (N2 : few (n + 2)) by (apply (few_le _ _ N); lia). specialize (Sum N2).
  assert (A : growth (n + 2) * (1 + 5 * u) <= allowance (n + 5)).
  { pose proof (growth_most _ N2). unfold allowance, few in *. rewrite plus_INR in *.
    pose proof (pos_INR n). cbn [INR] in *. linear. }
  pose proof (growth_least (n + 2)). assert (0 <= sum * growth (n + 2)) by nra.
  assert (sum * (growth (n + 2) * (1 + 5 * u)) <= sum * allowance (n + 5)) by nra.
  assert (P : 0 <= sum * allowance (n + 5)) by linear. pose proof (rnd_nonnegative _ P).
  destruct (rnd_error (sum * allowance (n + 5))) as [First _].
  destruct (rnd_error (sum ⊗ allowance (n + 5) + tiny)) as [Second _].
  rewrite (Rabs_pos_eq (sum * _)) in First by auto.
  rewrite (Rabs_pos_eq (_ + tiny)) in Second by linear.
  sizes.
Qed.

(* So a decision that compares `lower` or `upper` is true of every number in the ball. *)
Theorem ends_hold a y : holds a y -> few (roundings a + 5) -> lower a <= y <= upper a.
Proof.
  intros H N. unfold lower, upper. destruct (exact a) eqn:E; [rewrite (holds_exact a y H E); lra |].
  pose proof (reach_holds a y H N) as Reach. destruct H as [D _].
  assert (R : double (reach a)) by apply rnd_double.
  destruct (sum_error (mid a) (reach a)) as [Up _], (sum_error (mid a) (- reach a)) as [Down _];
    auto with doubles.
  fold (mid a - reach a) in Down. clear D R.
  size_cases (y - mid a); size_cases (mid a); size_cases (mid a + reach a);
    size_cases (mid a - reach a); sizes.
Qed.
