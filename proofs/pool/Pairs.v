(* The pool with its spare pairs, which are the parked ones and the lanes. *)
From Fetchbit Require Export Steps.

Definition state := (pool * list (Z * Z))%type.

(* Exchanges (z, m) with a spare pair. *)
Fixpoint swap_with (lane : nat) p (spares : list (Z * Z)) : state :=
  match spares, lane with
  | [], _ => (p, [])
  | (z', m') :: rest, O => (with_pair p z' m', (z p, m p) :: rest)
  | other :: rest, S lane => let r := swap_with lane p rest in (fst r, other :: snd r)
  end.

Definition swap lane (x : state) := swap_with lane (fst x) (snd x).
Definition on_pool (step : pool -> pool) (x : state) : state := (step (fst x), snd x).

Definition rotate s lane (x : state) : random state :=
  if (m (fst x) <? 2 ^ word s)%Z
  then bind (top_up (word s) (fst x)) (fun p => Return (swap lane (p, snd x)))
  else Return x.

Definition lane_recycle lane value size (x : state) :=
  let x := swap lane x in
  if (m (fst x) * size <? 2 ^ 64)%Z
  then swap lane (on_pool (recycle value size) x)
  else on_pool (recycle value size) (swap lane x).

(* The mean of f on independent uniform pairs with these values of m. *)
Fixpoint spread (ms : list Z) (f : list (Z * Z) -> Q) : Q :=
  match ms with
  | [] => f []
  | m :: rest => avg m (fun z => spread rest (fun spares => f ((z, m) :: spares)))
  end.

Definition over_all m q ms (f : state -> Q) :=
  over m q (fun p => spread ms (fun spares => f (p, spares))).
Definition are_sizes := Forall (Z.lt 0).

(* `at_most`, for the whole state. *)
Definition always (f : state -> Q) bound :=
  forall ms, are_sizes ms -> at_most (fun p => spread ms (fun spares => f (p, spares))) bound.

Lemma spread_eq ms : forall f g, (forall spares, map snd spares = ms -> f spares == g spares) ->
  spread ms f == spread ms g.
Proof.
  induction ms as [| k ms IH]; cbn; intros f g H; [auto |].
  apply avg_eq; intros. apply IH. intros spares <-. now apply H.
Qed.

Lemma spread_const ms c : are_sizes ms -> spread ms (fun _ => c) == c.
Proof. induction 1 as [| k ms K _ IH]; cbn; [reflexivity | now rewrite avg_const]. Qed.

Lemma spread_linear ms : forall k f g,
  spread ms (fun spares => k * f spares + g spares) == k * spread ms f + spread ms g.
Proof.
  induction ms as [| size ms IH]; cbn; intros; [reflexivity |].
  rewrite <- avg_scale, <- avg_plus. apply avg_eq; intros. apply IH.
Qed.

Lemma spread_avg ms n : forall f,
  spread ms (fun spares => avg n (f spares))
    == avg n (fun i => spread ms (fun spares => f spares i)).
Proof.
  induction ms as [| k ms IH]; cbn; intros; [reflexivity |]. rewrite avg_swap. apply avg_eq; intros.
  apply IH.
Qed.

Lemma spread_mean {A} ms (r : random A) f : are_sizes ms ->
  spread ms (fun spares => mean r (f spares))
    == mean r (fun a => spread ms (fun spares => f spares a)).
Proof.
  intros. induction r; cbn;
    [reflexivity | rewrite spread_avg; now apply avg_eq | now apply spread_const].
Qed.

Lemma always_eq f g c d : always g d -> (forall x, f x == g x) -> d <= c -> always f c.
Proof.
  intros H E L ms S. apply (at_most_eq _ _ _ _ (H ms S)); auto. intros. now apply spread_eq.
Qed.

Lemma always_const c : always (fun _ => c) c.
Proof. intros ms S m q M K. rewrite over_const, spread_const by auto. lra. Qed.

Lemma always_avg n f c : (0 < n)%Z -> (forall i, (0 <= i < n)%Z -> always (f i) (c i)) ->
  always (fun x => avg n (fun i => f i x)) (avg n c).
Proof.
  intros N H ms S m q M K.
  rewrite (over_eq _ _ _ (fun p => avg n (fun i => spread ms (fun spares => f i (p, spares)))))
    by (intros; apply spread_avg).
  rewrite over_avg. apply avg_le; auto. intros. now apply H.
Qed.

Lemma always_if (test : Z -> bool) f g c : always f c -> always g c ->
  always (fun x => if test (m (fst x)) then f x else g x) c.
Proof.
  intros F G ms S m q M K. specialize (F ms S m q M K). specialize (G ms S m q M K).
  unfold over in *. cbn [fst Model.m]. now destruct (test m).
Qed.

Lemma always_uniform s n f c loss : valid s -> (0 < n)%Z -> 0 <= loss -> 0 <= c + loss ->
  always (fun x => avg n (fun v => f v x)) c ->
  always (fun x => mean (uniform s n (fst x)) (fun r => f (fst r) (snd r, snd x)))
      (c + loss * halved (repeats s)).
Proof.
  intros V N Loss Error H ms S. cbn [fst snd].
  eapply at_most_eq; [| intros; now apply spread_mean | apply Qle_refl].
  apply uniform_at_most; auto.
  apply (at_most_eq _ _ _ _ (H ms S)); [intros; now rewrite spread_avg | lra].
Qed.

Lemma always_bits count f c : (0 <= count)%Z ->
  always (fun x => avg (2 ^ count) (fun v => f v x)) c ->
  always (fun x => mean (bits count (fst x)) (fun r => f (fst r) (snd r, snd x))) c.
Proof.
  intros N H ms S. cbn [fst snd].
  eapply at_most_eq; [| intros; now apply spread_mean | apply Qle_refl].
  intros m q M K. rewrite bits_uniform by auto.
  eapply Qle_trans; [| apply (H ms S m (Z.max (q - count) 0)); lia].
  apply Qle_lteq; right. apply over_eq; intros. now rewrite spread_avg.
Qed.

Lemma always_recycle size f c : (0 < size)%Z -> always f c ->
  always (fun x => avg size (fun v => f (on_pool (recycle v size) x))) c.
Proof.
  intros N H ms S. eapply at_most_eq; [| intros; apply spread_avg | apply Qle_refl]. intros m q M K.
  unfold on_pool; cbn [fst snd].
  rewrite (recycle_uniform size m q (fun p => spread ms (fun spares => f (p, spares)))) by lia.
  apply H; auto. nia.
Qed.

Lemma always_extract s f c : always f c -> always (fun x => f (on_pool (extract s) x)) c.
Proof. intros H ms S. exact (extract_at_most s _ _ (H ms S)). Qed.

Lemma swap_uniform q ms : are_sizes ms -> forall lane m, (0 < m)%Z -> exists m' ms',
  (0 < m')%Z /\ are_sizes ms' /\
  forall f, over_all m q ms (fun x => f (swap lane x)) == over_all m' q ms' f.
Proof.
  induction 1 as [| k ms K S IH]; intros lane m M; [| destruct lane as [| lane]].
  - exists m, []. repeat split; [auto | constructor |]. now destruct lane.
  - exists k, (m :: ms). repeat split; [auto | now constructor |]. intros f.
    unfold over_all; cbn [spread].
    rewrite over_avg. apply avg_eq; intros. apply avg_swap.
  - destruct (IH lane m M) as (m' & ms' & M' & S' & E). exists m', (k :: ms').
    repeat split; [auto | now constructor |]. intros f. unfold over_all; cbn [spread].
    rewrite !over_avg.
    apply avg_eq; intros z _. apply (E (fun x => f (fst x, (z, k) :: snd x))).
Qed.

Lemma always_swap lane f c : always f c -> always (fun x => f (swap lane x)) c.
Proof.
  intros H ms S m q M K. destruct (swap_uniform q ms S lane m M) as (m' & ms' & M' & S' & E).
  unfold over_all in E. rewrite E. now apply H.
Qed.

Lemma always_rotate s lane f c : valid s -> always f c ->
  always (fun x => mean (rotate s lane x) f) c.
Proof.
  intros V H. eapply always_eq with (g := fun x =>
    if (m (fst x) <? 2 ^ word s)%Z then mean (top_up (word s) (fst x))
        (fun p => f (swap lane (p, snd x))) else f x);
    [| intros; unfold rotate; destruct (_ <? _)%Z;
      [apply mean_bind | reflexivity] | apply Qle_refl].
  apply (always_if (fun m => m <? 2 ^ word s)%Z); auto. intros ms S. cbn [fst snd].
  eapply at_most_eq; [| intros; now apply spread_mean | apply Qle_refl]. intros m q M K.
  destruct (top_up_uniform (word s) m q M K) as (m' & q' & [M' K'] & ->); unfold valid in V;
    [lia |].
  apply (always_swap lane f c H ms S); lia.
Qed.

Lemma always_lane_recycle lane size f c : (0 < size)%Z -> always f c ->
  always (fun x => avg size (fun v => f (lane_recycle lane v size x))) c.
Proof.
  intros N H. pose proof (always_recycle size _ c N (always_swap lane f c H)) as Fits.
  pose proof (always_swap lane _ c (always_recycle size f c N H)) as Full.
  apply (always_eq _ _ _ _
      (always_swap lane _ c (always_if (fun m => m * size <? 2 ^ 64)%Z _ _ c Fits Full))); [| lra].
  intros. unfold lane_recycle. now destruct (_ <? _)%Z.
Qed.
