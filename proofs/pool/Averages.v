(* Sums and averages of exact rationals over the integers of [0, n). *)
From Coq Require Export ZArith QArith Lia Lqa Morphisms List.
Export ListNotations.

Coercion inject_Z : Z >-> Q.

Fixpoint sum_nat (n : nat) (f : Z -> Q) : Q :=
  match n with O => 0 | S k => sum_nat k f + f (Z.of_nat k) end.
Definition sum (n : Z) := sum_nat (Z.to_nat n).

(* The mean of f at a uniform draw from [0, n). *)
Definition avg (n : Z) (f : Z -> Q) : Q := sum n f / n.

Lemma sum_0 f : sum 0 f = 0.
Proof. reflexivity. Qed.

Lemma sum_succ n f : (0 <= n)%Z -> sum (Z.succ n) f = sum n f + f n.
Proof. intros. unfold sum. rewrite Z2Nat.inj_succ by lia. cbn. now rewrite Z2Nat.id. Qed.

Lemma sum_le n f g : (forall i, (0 <= i < n)%Z -> f i <= g i) -> sum n f <= sum n g.
Proof.
  intros H. unfold sum.
  assert (L : forall i, (i < Z.to_nat n)%nat -> f (Z.of_nat i) <= g (Z.of_nat i))
    by (intros; apply H; lia).
  induction (Z.to_nat n); cbn; [lra | apply Qplus_le_compat; auto].
Qed.

Lemma sum_eq n f g : (forall i, (0 <= i < n)%Z -> f i == g i) -> sum n f == sum n g.
Proof. intros H. apply Qle_antisym; apply sum_le; intros i I; rewrite (H i I); lra. Qed.

Lemma sum_plus n f g : sum n (fun i => f i + g i) == sum n f + sum n g.
Proof. unfold sum. induction (Z.to_nat n); cbn; lra. Qed.

Lemma sum_scale n c f : sum n (fun i => c * f i) == c * sum n f.
Proof. unfold sum. induction (Z.to_nat n); cbn; lra. Qed.

Lemma sum_const n c : (0 <= n)%Z -> sum n (fun _ => c) == n * c.
Proof.
  revert n. apply natlike_ind; [rewrite sum_0; ring |].
  intros n N IH. rewrite sum_succ, IH by lia. unfold Z.succ. rewrite inject_Z_plus. ring.
Qed.

Lemma sum_cut a b f : (0 <= a)%Z -> (0 <= b)%Z ->
  sum (a + b) f == sum a f + sum b (fun i => f (a + i)%Z).
Proof.
  intros A. revert b. apply natlike_ind; [rewrite Z.add_0_r, sum_0; ring |].
  intros b B IH. rewrite Z.add_succ_r, !sum_succ, IH by lia. ring.
Qed.

Lemma sum_digits a b f : (0 <= a)%Z -> (0 <= b)%Z ->
  sum (a * b) f == sum a (fun i => sum b (fun j => f (i * b + j)%Z)).
Proof.
  intros A B. revert a A. apply natlike_ind; [reflexivity |].
  intros a A IH. rewrite Z.mul_succ_l, sum_cut, sum_succ, IH by nia. reflexivity.
Qed.

Lemma sum_swap a b f :
  sum a (fun i => sum b (fun j => f i j)) == sum b (fun j => sum a (fun i => f i j)).
Proof.
  unfold sum at 1 4. induction (Z.to_nat a) as [| k IH]; cbn.
  - unfold sum. induction (Z.to_nat b); cbn; lra.
  - now rewrite sum_plus, IH.
Qed.

Lemma positive_Q (n : Z) : (0 < n)%Z -> 0 < n.
Proof. now rewrite Zlt_Qlt. Qed.

Lemma nonnegative_Q (n : Z) : (0 <= n)%Z -> 0 <= n.
Proof. now rewrite Zle_Qle. Qed.

Lemma nonzero_Q (n : Z) : (0 < n)%Z -> ~ n == 0.
Proof. intros H%positive_Q. lra. Qed.

Lemma power_positive k : (0 <= k -> 0 < 2 ^ k)%Z.
Proof. lia. Qed.

Lemma avg_eq n f g : (forall i, (0 <= i < n)%Z -> f i == g i) -> avg n f == avg n g.
Proof. intros H. unfold avg. now rewrite (sum_eq n f g H). Qed.

#[export] Instance avg_proper n : Proper (pointwise_relation Z Qeq ==> Qeq) (avg n).
Proof. intros f g H. apply avg_eq. intros. apply H. Qed.

Lemma avg_le n f g : (0 < n)%Z -> (forall i, (0 <= i < n)%Z -> f i <= g i) -> avg n f <= avg n g.
Proof.
  intros N%positive_Q H. apply Qmult_le_compat_r; [now apply sum_le |].
  apply Qinv_le_0_compat. lra.
Qed.

Lemma sum_avg n f : (0 <= n)%Z -> sum n f == n * avg n f.
Proof.
  intros N. destruct (Z.eq_dec n 0) as [-> | ]; [rewrite sum_0; ring |].
  unfold avg. field. apply nonzero_Q. lia.
Qed.

Lemma avg_const n c : (0 < n)%Z -> avg n (fun _ => c) == c.
Proof. intros. unfold avg. rewrite sum_const by lia. field. now apply nonzero_Q. Qed.

Lemma avg_one f : avg 1 f == f 0%Z.
Proof. unfold avg. change (sum 1 f) with (0 + f 0%Z). field. Qed.

Lemma avg_plus n f g : avg n (fun i => f i + g i) == avg n f + avg n g.
Proof. unfold avg, Qdiv. rewrite sum_plus. ring. Qed.

Lemma avg_scale n c f : avg n (fun i => c * f i) == c * avg n f.
Proof. unfold avg, Qdiv. rewrite sum_scale. ring. Qed.

Lemma avg_avg a b f :
  avg a (fun i => avg b (fun j => f i j)) == sum a (fun i => sum b (fun j => f i j)) / a / b.
Proof.
  unfold avg, Qdiv.
  rewrite (sum_eq a _ (fun i => / b * sum b (fun j => f i j))), sum_scale by (intros; ring). ring.
Qed.

Lemma avg_swap a b f :
  avg a (fun i => avg b (fun j => f i j)) == avg b (fun j => avg a (fun i => f i j)).
Proof. rewrite !avg_avg, sum_swap. unfold Qdiv. ring. Qed.

(* Two independent uniforms are the digits of one. *)
Lemma avg_digits a b f : (0 <= a)%Z -> (0 <= b)%Z ->
  avg (a * b) f == avg a (fun i => avg b (fun j => f (i * b + j)%Z)).
Proof.
  intros. rewrite avg_avg. unfold avg, Qdiv.
  rewrite sum_digits, inject_Z_mult, Qinv_mult_distr by lia. ring.
Qed.

Lemma digits i j b : (0 <= j < b -> (i * b + j) / b = i /\ (i * b + j) mod b = j)%Z.
Proof.
  intros. split; symmetry; [apply Z.div_unique with j | apply Z.mod_unique with i]; lia.
Qed.

Lemma avg_divmod a b f : (0 <= a)%Z -> (0 <= b)%Z ->
  avg (a * b) (fun v => f (v / b)%Z (v mod b)%Z) == avg a (fun i => avg b (fun j => f i j)).
Proof.
  intros. rewrite avg_digits by lia. apply avg_eq; intros i _. apply avg_eq; intros j J.
  now destruct (digits i j b J) as [-> ->].
Qed.
