C     PROJECTED GRADIENT ON THE ROSEN-SUZUKI PROBLEM, IN SINGLE
C     PRECISION (ROCHER 1975, TABLE I).
C     MITRA 15 - CARDS ON 105, PRINTER ON 108.
C
C     CARD 1   NPLUSP, K1, NCB, NOMAX, ITERMA     5I5
C     CARD 2   PASIN, EPSCON, EPS                 3F15.0
C     CARD 3   X                                  4F15.0
C
      COMMON /A/ C(15),D(15),X(15),AL(15),XMAX(15),IVL(15)
      COMMON /B/ TE,PASIN,EPSCON,EPS,FMAX
      COMMON /C/ INEW,NPLUSP,NC
      COMMON /D/ ILU(15),IVX(15),IB(15),NA,K1,ICKT,NCB,ITERMA
      READ (105,900) NPLUSP,K1,NCB,NOMAX,ITERMA
      READ (105,901) PASIN,EPSCON,EPS
      READ (105,901) (X(I),I=1,NPLUSP)
      NA=15
      DO 10 I=1,NA
      IVX(I)=0
   10 IB(I)=1
C     EACH LINE ENDS WITH THE ACTIVE CONSTRAINTS AND THE BASE.
      CALL TAB
      WRITE (108,902) 0,(XMAX(I),I=1,4),FMAX,
     1   (ILU(I),I=1,3),(IVL(I),I=1,4)
      DO 20 ISTEP=1,NOMAX
      CALL GRADF(XMAX,IB,C)
      CALL GPROJ(X,D,C,IVL)
      IF (INEW.NE.0) STOP 1
      CALL XPROJ(D,X,XMAX,IVL)
      IF (INEW.NE.0) GO TO 30
      CALL TAB
      WRITE (108,902) ISTEP,(XMAX(I),I=1,4),FMAX,
     1   (ILU(I),I=1,3),(IVL(I),I=1,4)
   20 CONTINUE
   30 STOP
  900 FORMAT (5I5)
  901 FORMAT (4F15.0)
  902 FORMAT (I4,1P5E16.8,1X,3I1,1X,4I1)
      END
C
      FUNCTION F(X)
      DIMENSION X(1)
      F=X(1)*(5-X(1))+X(2)*(5-X(2))+X(3)*(21-2*X(3))-X(4)*(7+X(4))
      RETURN
      END
C
C     IB SAYS WHICH ENTRIES ARE WANTED. GIVING THEM ALL DOES NO HARM.
      SUBROUTINE GRADF(X,IB,C)
      DIMENSION X(1),IB(1),C(1)
      C(1)=5-2*X(1)
      C(2)=5-2*X(2)
      C(3)=21-4*X(3)
      C(4)=-7-2*X(4)
      RETURN
      END
C
      SUBROUTINE COSA(X,IB,G)
      DIMENSION X(1),IB(1),G(1)
      G(1)=8-X(1)*(X(1)+1)-X(2)*(X(2)-1)-X(3)*(X(3)+1)-X(4)*(X(4)-1)
      G(2)=10-X(1)*(X(1)-1)-2*X(2)*X(2)-X(3)*X(3)-X(4)*(2*X(4)-1)
      G(3)=5-2*X(1)*(X(1)+1)-X(2)*(X(2)-1)-X(3)*X(3)+X(4)
      RETURN
      END
C
      SUBROUTINE DEPCO(X,IB,NA,G)
      DIMENSION X(1),IB(1),G(NA,NA)
      G(1,1)=-1-2*X(1)
      G(1,2)=1-2*X(2)
      G(1,3)=-1-2*X(3)
      G(1,4)=1-2*X(4)
      G(2,1)=1-2*X(1)
      G(2,2)=-4*X(2)
      G(2,3)=-2*X(3)
      G(2,4)=1-4*X(4)
      G(3,1)=-2-4*X(1)
      G(3,2)=1-2*X(2)
      G(3,3)=-2*X(3)
      G(3,4)=1
      RETURN
      END
