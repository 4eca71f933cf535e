(* The pool's theorem: whatever a caller asks for, in whatever order, its draws are independent and
   uniform, and so is the state that it leaves. *)
From Fetchbit Require Export Steps.

(* A caller holds a *hand*: a value on [0, size) that it has drawn and not yet acted on.

   - `Uniform` and `Bits` append a draw to the hand, as a further digit.
   - `Look` splits the hand into a label and an offset. The caller goes on in any way that depends
     on the label, and the offset is its new hand, of a size that depends on the label.
   - `Recycle` gives the hand to the pool. *)
Inductive caller (A : Type) :=
| Done (result : A)
| Uniform (n : Z) (next : caller A)
| Bits (count : Z) (next : caller A)
| Look (label offset : Z -> Z) (size : Z -> Z) (next : Z -> caller A)
| Recycle (next : caller A)
| Extract (next : caller A).
Arguments Done {A}. Arguments Uniform {A}. Arguments Bits {A}.
Arguments Look {A}. Arguments Recycle {A}. Arguments Extract {A}.

(* What really happens. *)
Fixpoint run {A} s (c : caller A) (hand size : Z) (p : pool) : random (A * pool) :=
  match c with
  | Done a => Return (a, p)
  | Uniform n next =>
    bind (uniform s n p) (fun '(v, p) => run s next (hand * n + v) (size * n) p)
  | Bits count next =>
    bind (bits count p) (fun '(v, p) => run s next (hand * 2 ^ count + v) (size * 2 ^ count) p)
  | Look label offset size next => run s (next (label hand)) (offset hand) (size (label hand)) p
  | Recycle next => run s next 0 1 (recycle hand size p)
  | Extract next => run s next hand size (extract s p)
  end.

(* The mean of g at the result, if there were no pool and each draw were new and uniform. *)
Fixpoint ideal {A} (c : caller A) (size : Z) (g : A -> Q) : Q :=
  match c with
  | Done a => g a
  | Uniform n next => ideal next (size * n) g
  | Bits count next => ideal next (size * 2 ^ count) g
  | Look label _ sizes next => avg size (fun v => ideal (next (label v)) (sizes (label v)) g)
  | Recycle next => ideal next 1 g
  | Extract next => ideal next size g
  end.

(* The mean number of calls of `uniform`, likewise. *)
Fixpoint calls {A} (c : caller A) (size : Z) : Q :=
  match c with
  | Done _ => 0
  | Uniform n next => 1 + calls next (size * n)
  | Bits count next => calls next (size * 2 ^ count)
  | Look label _ sizes next => avg size (fun v => calls (next (label v)) (sizes (label v)))
  | Recycle next => calls next 1
  | Extract next => calls next size
  end.

(* Given the label, the offset is uniform. A range that is off by one fails this. *)
Definition splits (size : Z) (label offset sizes : Z -> Z) :=
  forall f, avg size (fun v => f (label v) (offset v))
         == avg size (fun v => avg (sizes (label v)) (f (label v))).

(* All that is asked of a caller. *)
Fixpoint honest {A} (c : caller A) (size : Z) : Prop :=
  match c with
  | Done _ => True
  | Uniform n next => (0 < n)%Z /\ honest next (size * n)
  | Bits count next => (0 <= count)%Z /\ honest next (size * 2 ^ count)
  | Look label offset sizes next => splits size label offset sizes /\
    forall v, (0 <= v < size)%Z ->
      (0 < sizes (label v))%Z /\ honest (next (label v)) (sizes (label v))
  | Recycle next => honest next 1
  | Extract next => honest next size
  end.

Lemma ideal_least {A} (c : caller A) g least : (forall a, least <= g a) ->
  forall size, (0 < size)%Z -> honest c size -> least <= ideal c size g /\ 0 <= calls c size.
Proof.
  intros G. induction c as [a | n c IH | n c IH | ? ? ? c IH | c IH | c IH]; cbn; intros k K H.
  - split; [apply G | lra].
  - destruct (IH (k * n)%Z); [nia | tauto | lra].
  - apply IH; [nia | tauto].
  - rewrite <- (avg_const k least K), <- (avg_const k 0 K).
    split; apply avg_le; auto; intros v V; apply IH; now apply H.
  - now apply IH.
  - now apply IH.
Qed.

Lemma ideal_scale {A} (c : caller A) k g size : ideal c size (fun a => k * g a) == k * ideal c size g.
Proof. revert size. induction c; cbn; intros; auto; [reflexivity |]. rewrite <- avg_scale. now apply avg_eq. Qed.

Lemma drawn {A} (draw : random (Z * pool)) (rest : Z -> Z * pool -> random A) size f : (0 < size)%Z ->
  avg size (fun hand => mean (bind draw (rest hand)) f)
  == mean draw (fun r => avg size (fun hand => mean (rest hand r) f)).
Proof.
  intros. rewrite <- (mean_avg draw size (fun hand r => mean (rest hand r) f)) by auto.
  apply avg_eq; intros. apply mean_bind.
Qed.

(* The one induction. An error counts as 0, which is at most `loss` more than any result. *)
Lemma run_at_most {A} s (c : caller A) f g loss : valid s -> 0 <= loss ->
  (forall a, at_most (fun p => f (a, p)) (g a)) -> (forall a, - loss <= g a) ->
  forall size, (0 < size)%Z -> honest c size ->
  at_most (fun p => avg size (fun hand => mean (run s c hand size p) f))
          (ideal c size g + loss * halved (repeats s) * calls c size).
Proof.
  intros S Loss F G. pose proof (halved_positive (repeats s)) as Small.
  induction c as [a | n c IH | n c IH | label offset sizes c IH | c IH | c IH]; cbn; intros k K H.
  - apply (at_most_eq _ _ _ _ (F a)); [intros; now apply avg_const | lra].
  - destruct H as [N H]. destruct (ideal_least c g _ G (k * n) ltac:(nia) H).
    specialize (IH (k * n)%Z ltac:(nia) H).
    eapply at_most_eq; [| intros; now apply drawn |].
    + apply (uniform_at_most s n _ (ideal c (k * n) g + loss * halved (repeats s) * calls c (k * n)) loss);
        auto.
      * assert (0 <= loss * halved (repeats s)) by nra. nra.
      * apply (at_most_eq _ _ _ _ IH); [intros | lra]. now rewrite avg_digits, avg_swap by lia.
    + lra.
  - destruct H as [N H]. intros m q M Q.
    set (rest hand := fun '(v, p) => run s c (hand * 2 ^ n + v) (k * 2 ^ n) p).
    rewrite (over_eq _ _ _ (fun p => mean (bits n p) (fun r => avg k (fun h => mean (rest h r) f))))
      by (intros; now apply drawn).
    rewrite bits_uniform by lia.
    eapply Qle_trans; [| apply (IH (k * 2 ^ n)%Z ltac:(nia) H m (Z.max (q - n) 0)); lia].
    apply Qle_lteq; right. apply over_eq; intros. now rewrite avg_digits, avg_swap by lia.
  - destruct H as [Split H]. intros m q M Q.
    set (rest p l o := mean (run s (c l) o (sizes l) p) f).
    rewrite (over_eq _ _ _ (fun p => avg k (fun v => avg (sizes (label v)) (rest p (label v)))))
      by (intros; apply (Split (rest _))).
    rewrite over_avg, <- avg_scale, <- avg_plus. apply avg_le; auto.
    intros v V. apply IH; auto; now apply H.
  - intros m q M Q. rewrite (recycle_uniform k m q (fun p => mean (run s c 0 1 p) f)) by lia.
    eapply Qle_trans; [| apply (IH 1%Z ltac:(lia) H (m * k)%Z q); nia].
    apply Qle_lteq; right. apply over_eq; intros. now rewrite avg_one.
  - exact (extract_at_most s _ _ (IH k K H)).
Qed.

(* The mean of f at the result and the last state, from a new pool. *)
Definition real {A} s (c : caller A) f := mean (run s c 0 1 empty) f.

Lemma real_at_most {A} s (c : caller A) f g loss : valid s -> honest c 1 -> 0 <= loss ->
  (forall a, at_most (fun p => f (a, p)) (g a)) -> (forall a, - loss <= g a) ->
  real s c f <= ideal c 1 g + loss * halved (repeats s) * calls c 1.
Proof.
  intros S H Loss F G.
  pose proof (run_at_most s c f g loss S Loss F G 1%Z eq_refl H 1%Z 0%Z eq_refl (Z.le_refl 0)) as R.
  unfold over in R. now rewrite !avg_one in R.
Qed.

(* Let g be 1 on some set of results, and 0 elsewhere. That set is never more likely than it should
   be. It is less likely only by the chance of an error, 2^-repeats for each call of `uniform`. *)
Theorem exact_law {A} s (c : caller A) g : valid s -> honest c 1 -> (forall a, 0 <= g a <= 1) ->
  ideal c 1 g - halved (repeats s) * calls c 1 <= real s c (fun r => g (fst r)) <= ideal c 1 g.
Proof.
  intros S H G.
  assert (Const : forall x, at_most (fun _ => x) x) by (intros x m q M Q; rewrite over_const by lia; lra).
  split.
  - assert (R := real_at_most s c (fun r => -1 * g (fst r)) (fun a => -1 * g a) 1 S H).
    unfold real in *. rewrite mean_scale, ideal_scale in R.
    specialize (R ltac:(lra) (fun a => Const (-1 * g a)) ltac:(intros a; specialize (G a); lra)). lra.
  - assert (R := real_at_most s c (fun r => g (fst r)) g 0 S H).
    specialize (R ltac:(lra) (fun a => Const (g a)) ltac:(intros a; specialize (G a); lra)). lra.
Qed.

Lemma mean_minus {A} (r : random A) f g : mean r (fun a => f a - g a) == mean r f - mean r g.
Proof.
  induction r as [| count next IH |]; cbn; [reflexivity | | ring].
  rewrite (avg_eq _ _ (fun v => mean (next v) f + -1 * mean (next v) g)), avg_plus, avg_scale
    by (intros; rewrite IH; ring).
  ring.
Qed.

(* Given the result, m and the queue's length, the last state is uniform: no f can tell it from a
   state that is drawn anew. This is exact, whatever the number of repeats. *)
Theorem state_stays_uniform {A} s (c : caller A) f : valid s -> honest c 1 ->
  real s c f == real s c (fun '(a, p) => over (m p) (queued p) (fun anew => f (a, anew))).
Proof.
  intros S H. set (f' := fun '(a, p) => _).
  assert (Signed : forall sign, sign * (real s c f - real s c f') <= 0).
  { intros sign. unfold real. rewrite <- mean_minus, <- mean_scale.
    eapply Qle_trans; [apply (real_at_most s c _ (fun _ => 0 * 0) 0 S H); intros; try lra |].
    - intros m q M Q. rewrite over_scale.
      enough (E : over m q (fun p => f (a, p) - f' (a, p)) == 0) by (rewrite E; lra).
      set (whole := over m q (fun p => f (a, p))).
      transitivity (whole + over m q (fun _ => - whole)); [| rewrite over_const by lia; ring].
      unfold whole at 1, over at 1 2 3. rewrite <- avg_plus. apply avg_eq; intros.
      now rewrite <- avg_plus.
    - rewrite (ideal_scale c 0 (fun _ => 0)). lra. }
  pose proof (Signed 1). pose proof (Signed (-1)). lra.
Qed.

(* Acts on the whole hand, and keeps none of it. *)
Definition Open {A} (next : Z -> caller A) := Look (fun v => v) (fun _ => 0%Z) (fun _ => 1%Z) next.

Lemma open_honest {A} size (next : Z -> caller A) :
  (forall v, (0 <= v < size)%Z -> honest (next v) 1) -> honest (Open next) size.
Proof.
  intros H. split; [| split; [lia | auto]]. intros f. apply avg_eq; intros. now rewrite avg_one.
Qed.

(* One caller after another. What the first leaves in its hand is lost. *)
Fixpoint andthen {A B} (c : caller A) (rest : A -> caller B) : caller B :=
  match c with
  | Done a => Open (fun _ => rest a)
  | Uniform n next => Uniform n (andthen next rest)
  | Bits count next => Bits count (andthen next rest)
  | Look label offset sizes next => Look label offset sizes (fun l => andthen (next l) rest)
  | Recycle next => Recycle (andthen next rest)
  | Extract next => Extract (andthen next rest)
  end.

(* Callers in sequence have the product of their laws, even if the second depends on the first. *)
Theorem product_law {A B} (c : caller A) (rest : A -> caller B) : (forall a, honest (rest a) 1) ->
  forall size, (0 < size)%Z -> honest c size ->
  honest (andthen c rest) size /\
  forall g, ideal (andthen c rest) size g == ideal c size (fun a => ideal (rest a) 1 g).
Proof.
  intros R. induction c as [a | n c IH | n c IH | ? ? ? c IH | c IH | c IH]; intros k K H.
  - split; [apply open_honest; auto | intros; cbn; now apply avg_const].
  - destruct H as [N H]. destruct (IH (k * n)%Z); [nia | auto | now repeat split].
  - destruct H as [N H]. destruct (IH (k * 2 ^ n)%Z); [nia | auto | now repeat split].
  - destruct H as [Split H]. split.
    + split; auto. intros v V. destruct (H v V). split; auto. now apply IH.
    + intros g. apply avg_eq; intros v V. apply IH; now apply H.
  - now apply IH.
  - now apply IH.
Qed.
